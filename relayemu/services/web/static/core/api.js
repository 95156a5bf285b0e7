// Requests to the daemon.

const PATIENCE_MS = 10000;

/** What every view shares: the answers to api/lab and api/health. */
export const session = { lab: null, health: [] };

export const readOnly = () => session.lab.writes === "off";

export const path = (...parts) => parts.map(encodeURIComponent).join("/");

export const relayUrl = (...parts) => path("api", "relays", ...parts);

/** The daemon answered, and said no. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export async function request(url, options = {}) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? `The server answered ${response.status}.`);
}

function askForToken(wrong) {
  const dialog = document.getElementById("token");
  const input = dialog.querySelector("input");
  dialog.querySelector(".error").hidden = !wrong;
  dialog.returnValue = input.value = "";
  dialog.showModal();
  return new Promise((resolve, reject) => {
    const closed = () =>
      dialog.returnValue ? resolve(input.value) : reject(new Refusal(401, "Nothing was changed."));
    dialog.addEventListener("close", closed, { once: true });
  });
}

/** A write, asking for the token if one is needed. */
export async function send(method, url, body) {
  let token =
    sessionStorage.getItem("token") ?? (session.lab.writes === "token" ? await askForToken(false) : "");
  for (;;) {
    const headers = {
      "Content-Type": "application/json",
      ...(token && { Authorization: `Bearer ${token}` }),
    };
    try {
      sessionStorage.setItem("token", token);
      return await request(url, { method, headers, body: JSON.stringify(body) });
    } catch (error) {
      if (!(error instanceof Refusal))
        throw new Error("No answer from relayemu: this may not have been carried out.");
      if (error.status !== 401) throw error;
      sessionStorage.removeItem("token");
      token = await askForToken(Boolean(token));
    }
  }
}

let noticeTimer;

export function notify(error) {
  const notice = document.getElementById("notice");
  notice.textContent = error.message;
  notice.hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (notice.hidden = true), 8000);
}

export const writeSignal = (relay, name, value) =>
  send("PUT", relayUrl(relay, "signals", name), value).catch(notify);
