// A made-up book on two made-up shares. ZZA goes ex-dividend tomorrow, so that the report has something to exercise.

const zza = (spot, xi) => ({ type: "rough_bergomi", spot, hurst: 0.1, eta: 1.9, rho: -0.7, xi, dividends: [{ time: "2027-01-05", amount: 0.9 }] });
const zzb = (spot, sigma) => ({ type: "black_scholes", spot, sigma });
const markets = (valuation_date, models) => Object.fromEntries(Object.entries(models).map(([underlying, model]) => [underlying, { underlying, valuation_date, rate: 0.04, model }]));
const option = (id, underlying, quantity, payoff, strike, maturity) => ({ id, underlying, payoff, strike, maturity, quantity, multiplier: 100 });

export const RISK_EXAMPLE = {
  markets: markets("2027-01-04", { ZZA: zza(120, 0.07), ZZB: zzb(48, 0.36) }),
  previous: markets("2026-12-31", { ZZA: zza(118.5, 0.074), ZZB: zzb(49.2, 0.35) }),
  positions: [
    { id: "core holding", underlying: "ZZA", payoff: "share", quantity: 1500 },
    option("old overwrite", "ZZA", -5, "call", 100, "2027-01-15"),
    option("collar, floor", "ZZA", 10, "put", 110, "2027-03-19"),
    option("collar, cap", "ZZA", -10, "call", 130, "2027-03-19"),
    option("strangle, put", "ZZB", -30, "put", 44, "2027-02-19"),
    option("strangle, call", "ZZB", -30, "call", 54, "2027-02-19"),
    option("old hedge", "ZZB", 8, "put", 70, "2027-03-19"),
    option("crash cover", "ZZB", 25, "put", 40, "2027-06-18"),
  ],
};
