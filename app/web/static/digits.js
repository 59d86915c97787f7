// Rounds estimates for display. The command line follows the same rules (app/cli/digits.py).

const EXACT_DIGITS = 6;
const MOST_DIGITS = 7;
const MOST_DECIMALS = 10;

const exponent = (number, digits) => Number(number.toExponential(digits - 1).split("e")[1]);

/** The decimals that show this many significant digits of a number other than 0. */
function decimalsFor(number, digits) {
  return Math.max(0, digits - 1 - exponent(number, digits));
}

function rounded(number, decimals) {
  if (decimals > MOST_DECIMALS) {
    const places = decimals + exponent(number, MOST_DIGITS);
    return number === 0 || places < 0 ? "0" : number.toExponential(Math.min(places, MOST_DIGITS));
  }
  const text = number.toFixed(decimals);
  return Number(text) === 0 ? text.replace("-", "") : text;
}

/** The decimals to show: down to the standard error's second significant digit. An exact value has six significant digits. */
function decimalsOf({ value, stderr }) {
  if (stderr === 0) return value === 0 ? 0 : decimalsFor(value, EXACT_DIGITS);
  const decimals = decimalsFor(stderr, 2);
  return value === 0 ? decimals : Math.min(decimals, decimalsFor(value, MOST_DIGITS));
}

/** A number to the precision of the given estimate. */
export const formatLike = (number, estimate) => rounded(number, decimalsOf(estimate));

/** The value and its standard error as text; the second is empty if the value is exact. */
export function formatEstimate(estimate) {
  const decimals = decimalsOf(estimate);
  // An error that is left with one digit or none is rounded up, so that it never reads too small.
  const units = estimate.stderr * 10 ** decimals;
  const stderr = units < 10 ? Math.max(Math.ceil(units - 1e-9), 1) / 10 ** decimals : estimate.stderr;
  return [rounded(estimate.value, decimals), estimate.stderr === 0 ? "" : rounded(stderr, decimals)];
}

/** A value as text: a short number as it was typed, and a long one to six significant digits. */
export function short(number) {
  const text = String(number);
  return typeof number !== "number" || Number.isInteger(number) || text.length <= 10 ? text : String(Number(number.toPrecision(EXACT_DIGITS)));
}

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
