// Converts between a field's text and the JSON that it stands for. Each kind has `read` and `write`.
// `read` refuses ambiguous text; ranges are left to the service, which explains them.

import { short, significant } from "./digits.js";

/** Text that cannot be read as the field's kind. */
export class Unreadable extends Error {}

const MOST_STEPS = 1000;
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const DATE = /(\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.Z+-]+)?)/i;
const COMMA_IN_A_NUMBER = /^[+-]?(\d+,\d+|\d{1,3}(,\d{3})+(\.\d*)?|\d{1,3}(\.\d{3})+,\d+)$/;

function readNumber(typed) {
  const text = typed.replaceAll("−", "-");
  if (text.endsWith("%")) throw new Unreadable("write a decimal, such as 0.05 for 5%");
  if (text.includes(",")) throw new Unreadable("write numbers as 1234.5, with a point and no comma");
  if (!DECIMAL.test(text)) throw new Unreadable(`“${typed}” is not a number`);
  const number = Number(text);
  // Beyond this, JavaScript would silently change the last digits of a seed.
  if (Math.abs(number) > Number.MAX_SAFE_INTEGER) throw new Unreadable("is too large for this page");
  return number;
}

export function readNumbers(text) {
  const words = text.replace(/^\[|\]$/g, "").split(/\s*[,;]\s+|[\s;]+/).filter(Boolean);
  const unclear = words.find((word) => COMMA_IN_A_NUMBER.test(word) || (words.length > 1 && /\d,\d/.test(word)));
  if (unclear) {
    throw new Unreadable(`“${unclear}” is unclear: put a space after a comma between numbers, and none in a number`);
  }
  return words.flatMap((word) => word.split(",")).filter(Boolean).map(readNumber);
}

function refuseOtherDates(text) {
  if (/(^|\s)\d+([./-])\d+\2\d+($|[\s,;])/.test(text)) throw new Unreadable("write a date with the year first, as 2027-03-19");
}

/** A number of years, or an ISO date or date-time, which the service checks. */
function readTime(text) {
  if (/^\d{4}-\d\d-\d\d/.test(text)) return text;
  refuseOtherDates(text);
  return readNumber(text);
}

/** Dates and numbers, in the order given. */
export function readTimes(text) {
  return text.split(DATE).flatMap((part, index) => {
    if (index % 2) return part;
    refuseOtherDates(part);
    return readNumbers(part.replace(/^[\s,;]+|[\s,;]+$/g, ""));
  });
}

export const areNumbers = (values, count) => values.length === count && values.every((each) => typeof each === "number");

/** The kind of field that has an entry on each line. `readLine` returns null for a line that is not of the `form`. */
export function lines(form, readLine, writeLine) {
  const read = (text) =>
    text.split(/\s*\n\s*/).map((line, index) => {
      const entry = readLine(line);
      if (!entry) throw new Unreadable(`line ${index + 1} must be ${form}`);
      return entry;
    });
  return { read, write: (entries) => entries.map(writeLine).join("\n"), lines: true, wide: true, item: "line" };
}

/** A line with a time and a number, as { time, [name]: number }; null for any other line. */
function readPair(line, name) {
  const [time, ...number] = readTimes(line);
  return areNumbers(number, 1) ? { time, [name]: number[0] } : null;
}

export const readPoint = (line) => readPair(line, "value");

const curve = {
  ...lines("a time and its value", readPoint, ({ time, value }) => `${short(time)} ${short(value)}`),
  hint: "A date (or years) and its value on each line.",
};

/** Cash as a number, or a part of the spot in per cent. */
function readDividend(line) {
  const paid = readPair(line.replace(/\s*%$/, ""), "amount");
  return paid && line.endsWith("%") ? { time: paid.time, fraction: paid.amount / 100 } : paid;
}

const dividends = {
  ...lines("a time and its amount", readDividend, ({ time, amount, fraction }) => `${short(time)} ${fraction == null ? short(amount) : `${significant(100 * fraction, 12)}%`}`),
  hint: "A date (or years) and its amount on each line; 2% is that part of the spot.",
};

function readSurfacePoint(line) {
  const [time, ...numbers] = readTimes(line);
  return areNumbers(numbers, 2) ? [time, ...numbers] : null;
}

const surfacePoints = lines("an expiry, a moneyness and a volatility", readSurfacePoint, (point) => point.join(" "));

/** A line for each point: its expiry, its moneyness and its volatility. Lines of one expiry stand together. */
const surface = {
  ...surfacePoints,
  read(text) {
    const smiles = [];
    for (const [time, moneyness, volatility] of surfacePoints.read(text)) {
      if (smiles.at(-1)?.time !== time) smiles.push({ time, moneyness: [], volatilities: [] });
      smiles.at(-1).moneyness.push(moneyness);
      smiles.at(-1).volatilities.push(volatility);
    }
    return smiles;
  },
  write: (smiles) => surfacePoints.write(smiles.flatMap(({ time, moneyness, volatilities }) => moneyness.map((each, index) => [time, each, volatilities[index]]))),
  item: "expiry",
  hint: "On each line an expiry, the strike over the forward, and the volatility.",
};

function readLinkPoint(line) {
  const values = readNumbers(line);
  return areNumbers(values, 2) ? { factor: values[0], price: values[1] } : null;
}

const link = {
  ...lines("a factor and its price", readLinkPoint, ({ factor, price }) => `${short(factor)} ${short(price)}`),
  hint: "A factor and its price on each line.",
};

const listed = (values) => values.map(short).join(", ");
const tidy = (number) => Number(number.toFixed(9));

/** A list of numbers, or a range such as "-25 to 25 by 5". They are in per cent or points already, so a % is ignored. */
const shifts = {
  read(typed) {
    const text = typed.replaceAll("%", "");
    if (!/\b(to|by)\b/i.test(text)) {
      const numbers = readNumbers(text);
      return numbers.length ? numbers : null;
    }
    const range = text.match(/^(\S+)\s+to\s+(\S+)\s+by\s+(\S+)$/i);
    if (!range) throw new Unreadable("write a range with its step, as -25 to 25 by 5");
    const [first, last, step] = range.slice(1).map(readNumber);
    const steps = tidy(Math.abs((last - first) / step));
    if (!(steps <= MOST_STEPS)) throw new Unreadable("the step is too small for this range");
    if (!Number.isInteger(steps)) throw new Unreadable(`steps of ${step} from ${first} do not end on ${last}`);
    return Array.from({ length: steps + 1 }, (_each, index) => tidy(first + Math.sign(last - first) * index * Math.abs(step)));
  },
  write(values) {
    const steps = new Set(values.slice(1).map((value, index) => tidy(value - values[index])));
    return values.length > 3 && steps.size === 1 ? `${values[0]} to ${values.at(-1)} by ${[...steps][0]}` : listed(values);
  },
  wide: true,
};

export const KINDS = {
  date: { read: (text) => (/^\d{4}-/.test(text) ? text : readTime(text)), write: String, dated: true },
  string: { read: String, write: String, wide: true },
  word: { read: String, write: String },
  choice: { read: String, write: String },
  boolean: { read: (text) => text === "true", write: String, choices: [["true", "yes"], ["false", "no"]] },
  number: { read: readNumber, write: short },
  numbers: { read: readNumbers, write: listed, wide: true, item: "number" },
  ends: { read: (text) => readNumbers(text.replace(/\s*(:|\bto\b)\s*/, " ")), write: listed, item: "number", items: ["the least", "the most"] },
  time: { read: readTime, write: short, dated: true },
  times: { read: readTimes, write: listed, wide: true, item: "time" },
  curve,
  link,
  recent_prices: { ...curve, hint: "A date and its price on each line." },
  dividends,
  surface,
  shifts,
  number_or_curve: {
    read: (text) => (/[\s;]/.test(text) ? curve.read(text) : readNumber(text)),
    write: (value) => (Array.isArray(value) ? curve.write(value) : short(value)),
    lines: true,
    item: "line",
    hint: "Or a curve: a date and a value on each line.",
  },
};
