// Between what is typed in a field and the JSON it stands for. Each kind has `read` and `write`.
// `read` refuses what could mean two things; ranges are left to the service, which explains them.

/** Text that cannot be read as the field's kind. */
export class Unreadable extends Error {}

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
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

function readNumbers(text) {
  const words = text.replace(/^\[|\]$/g, "").split(/\s*[,;]\s+|[\s;]+/).filter(Boolean);
  const unclear = words.find((word) => COMMA_IN_A_NUMBER.test(word) || (words.length > 1 && /\d,\d/.test(word)));
  if (unclear) {
    throw new Unreadable(`“${unclear}” is unclear: put a space after a comma between numbers, and none in a number`);
  }
  return words.flatMap((word) => word.split(",")).filter(Boolean).map(readNumber);
}

/** Lines of two numbers: a time, and the member with this name. */
function pairs(name) {
  const read = (text) =>
    text.split(/\s*\n\s*/).map((line, index) => {
      const numbers = readNumbers(line);
      if (numbers.length !== 2) throw new Unreadable(`line ${index + 1} must be a time and its ${name}`);
      return { time: numbers[0], [name]: numbers[1] };
    });
  const write = (points) => points.map((point) => `${point.time} ${point[name]}`).join("\n");
  return { read, write, lines: true, wide: true, item: "line", hint: `A time in years and its ${name} on each line.` };
}

const curve = pairs("value");

export const KINDS = {
  string: { read: String, write: String, wide: true },
  choice: { read: String, write: String },
  boolean: { read: (text) => text === "true", write: String, choices: ["true", "false"] },
  number: { read: readNumber, write: String },
  numbers: { read: readNumbers, write: (numbers) => numbers.join(", "), wide: true, item: "number" },
  curve,
  dividends: pairs("amount"),
  number_or_curve: {
    ...curve,
    read: (text) => (/[\s;]/.test(text) ? curve.read(text) : readNumber(text)),
    write: (value) => (Array.isArray(value) ? curve.write(value) : String(value)),
    hint: "For a curve, a time in years and its value on each line.",
  },
};
