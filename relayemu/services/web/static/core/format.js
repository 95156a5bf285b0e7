// Numbers and times as an instrument shows them.

export const NEVER = 99999; // X.TTT while the element is not timing

/** Four significant digits, in a steady width. */
export function figure(value) {
  if (!Number.isFinite(value)) return "—";
  const size = Math.abs(value);
  if (size >= 1e7) return value.toExponential(3);
  return (size < 5e-4 ? 0 : value).toFixed(size < 10 ? 3 : size < 100 ? 2 : size < 1000 ? 1 : 0);
}

/** The same, without trailing zeros. */
export const brief = (value) => (Number.isFinite(value) ? String(Number(value.toPrecision(4))) : "—");

/** The same, for what may be a measurement: the filter's rounding noise reads 0. */
export const briefReading = (value) => brief(Math.abs(value) < 5e-5 ? 0 : value);

/** The text for a signal's value, unless the relay does not know it. */
export const ifKnown = (quality, name, text) => (name in quality ? "unknown" : text);

export const reading = (value, bit) => (bit ? String(value) : figure(value));

export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);

export function scaled(value, unit) {
  const size = Math.abs(value);
  const [divisor, prefix] = size >= 1e6 ? [1e6, "M"] : size >= 1e3 ? [1e3, "k"] : [1, ""];
  return `${figure(value / divisor)} ${prefix}${unit}`;
}

export const degrees = (value) => `${(Math.abs(value) < 0.05 ? 0 : value).toFixed(1)}°`;

/** Rounded down, so that 100 % always means timed out. */
export const percent = (share) => `${Math.floor(share * 100 + 1e-6)}%`;

export const day = (iso) => iso.slice(0, 10);

export const timeOfDay = (iso) => iso.slice(11, 23);
