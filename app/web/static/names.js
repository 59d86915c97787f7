// The names of underlyings.

/** Equal for BRK.B, BRK/B and brkb. It only guides the user: the service decides which names match. */
export const keyOf = (name) => name.replace(/^[$^.]+|[-./\s]/g, "").toUpperCase();

/** The underlyings that a book's rows name. */
export const namesIn = (rows) => [...new Set(rows.map((row) => row.underlying).filter(Boolean))];
