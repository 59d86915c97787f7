// Converts between a list of scenarios and a grid: each shift of the spot with each shift of the volatility.

export const MOST_SCENARIOS = 200;

/** A product without the noise of binary fractions, so that 7% is sent as 0.07. */
export const scaled = (number, factor) => Number((number * factor).toPrecision(12));

export function scenariosOf({ spots, volatilities, rate, days }) {
  return spots.flatMap((spot) => volatilities.map((volatility) => ({ spot, volatility, rate, days })));
}

/**
 * The grid that these scenarios form, in any order, or null. Its shifts rise, and `at(spot, volatility)` is
 * the scenario at that point. The rate's shift and the days are the same all over a grid.
 */
export function gridOf(scenarios) {
  const distinct = (name) => [...new Set(scenarios.map((each) => each[name] ?? 0))].sort((a, b) => a - b);
  const [spots, volatilities, rates, days] = ["spot", "volatility", "rate", "days"].map(distinct);
  const points = new Map(scenarios.map((each) => [`${each.spot ?? 0} ${each.volatility ?? 0}`, each]));
  if (rates.length !== 1 || days.length !== 1 || points.size !== scenarios.length || points.size !== spots.length * volatilities.length) return null;
  return { spots, volatilities, rate: rates[0], days: days[0], at: (spot, volatility) => points.get(`${spot} ${volatility}`) };
}
