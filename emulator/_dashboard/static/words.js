// Times, spans and counts as people read them. Times are in UTC, like those in payloads.

const UNITS = [
  ["d", 86400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
];

export const moment = (seconds) =>
  new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ");

/** Without the date, if that is the date of `now`. */
export function brief(seconds, now) {
  const full = moment(seconds);
  return full.startsWith(moment(now).slice(0, 10)) ? full.slice(11) : full;
}

/** The two largest units, as in "1 h 30 min". */
export function span(seconds) {
  if (seconds < 0.995) return `${Number(seconds.toFixed(2))} s`;
  let left = Math.round(seconds);
  const first = UNITS.findIndex(([, size]) => left >= size);
  const parts = UNITS.slice(first, first + 2).map(([unit, size]) => {
    const amount = Math.floor(left / size);
    left -= amount * size;
    return amount && `${amount} ${unit}`;
  });
  return parts.filter(Boolean).join(" ");
}

export const due = (at, now) => (at > now ? `in ${span(at - now)}` : "now");

export const count = (number, one, many = `${one}s`) =>
  `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

export const spaced = (name) => name.replaceAll("_", " ");
