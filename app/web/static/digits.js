// Rounds estimates for display. The command line follows the same rules (app/cli/digits.py).

const EXACT_DIGITS = 6;
const MOST_DIGITS = 7;
const MOST_DECIMALS = 10;
const MOST_DECIMALS_OF_AMOUNTS = 4;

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
export const formatEstimate = (estimate) => formatTo(estimate, decimalsOf(estimate), rounded);

/** A number with commas between its thousands. */
export const grouped = (number, decimals) => rounded(number, decimals).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));

/** As `formatEstimate`, for money and shares: with commas, and with no digits beyond the cents unless the amount is below 1. */
export function formatAmount(estimate) {
  const most = estimate.value && Math.abs(estimate.value) < 1 ? Math.min(decimalsFor(estimate.value, 3), MOST_DECIMALS_OF_AMOUNTS) : 2;
  return formatTo(estimate, Math.min(decimalsOf(estimate), most), grouped);
}

function formatTo(estimate, decimals, write) {
  // An error that is left with one digit or none is rounded up, so that it never reads too small.
  const units = estimate.stderr * 10 ** decimals;
  const stderr = units < 10 ? Math.max(Math.ceil(units - 1e-9), 1) / 10 ** decimals : estimate.stderr;
  return [write(estimate.value, decimals), estimate.stderr === 0 ? "" : write(stderr, decimals)];
}

/** A value as text: a short number as it was typed, and a long one to six significant digits. */
export function short(number) {
  const text = String(number);
  return typeof number !== "number" || Number.isInteger(number) || text.length <= 10 ? text : String(Number(number.toPrecision(EXACT_DIGITS)));
}

/** A number as text, to so many significant digits at most. */
export const significant = (number, digits) => short(Number(number.toPrecision(digits)));

export const count = (number, noun, plural = `${noun}s`) => `${number.toLocaleString("en")} ${number === 1 ? noun : plural}`;
