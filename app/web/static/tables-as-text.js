// A request's book or forward quotes as text that can be edited, and that the service reads back the same.

const BOOK = ["id", "underlying", "payoff", "strike", "maturity", "exercise", "quantity", "multiplier", "bid", "ask"];

function cell(value) {
  const text = Array.isArray(value) ? value.join(" ") : String(value ?? "");
  return /[",;|]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function bookText(options) {
  const names = BOOK.filter((name) => options.some((option) => option[name] != null));
  return [names, ...options.map((option) => names.map((name) => cell(option[name])))].map((cells) => `${cells.join(",")}\n`).join("");
}

export const forwardsText = (quotes) => quotes.map(({ from, to, value }) => `${from},${to},${value}\n`).join("");
