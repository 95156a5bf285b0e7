// Polling. A poll has one request under way at most, so a slow page just asks less often; a hidden one stops.

import { Refusal, request } from "./api.js";

const GRACE_MS = 2000;
const RETRY_MS = 1000;
const running = new Set();

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const visible = () =>
  document.hidden &&
  new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));

const unanswered = (error) =>
  error instanceof Refusal || error instanceof DOMException || error instanceof TypeError;

/** The age in seconds of the oldest data that should have been renewed by now; 0 if all is fresh. */
export function secondsOverdue() {
  const now = performance.now();
  const late = [...running].filter((poll) => now - poll.answered > poll.period + GRACE_MS);
  return Math.max(0, ...late.map((poll) => (now - poll.answered) / 1000));
}

/** The timers of one view, which end together. */
export class Polls {
  #own = new Set();
  #timers = [];

  /** Fetch `url()` every `period` ms and pass the answer to `show`, which may be async. */
  async get(period, url, show) {
    const poll = { period, answered: performance.now() };
    this.#own.add(poll);
    running.add(poll);
    while (running.has(poll)) {
      const began = performance.now();
      let data;
      try {
        data = await request(url());
      } catch (error) {
        if (!unanswered(error)) reportError(error);
      }
      if (!running.has(poll)) return;
      try {
        if (data) {
          await show(data);
          poll.answered = performance.now();
        }
      } catch (error) {
        reportError(error);
      }
      await pause(data ? began + period - performance.now() : RETRY_MS);
      await visible();
    }
  }

  every(period, action) {
    action();
    this.#timers.push(setInterval(action, period));
  }

  stop() {
    for (const poll of this.#own) running.delete(poll);
    this.#timers.forEach(clearInterval);
  }
}
