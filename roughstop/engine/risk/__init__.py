"""The risk report: a book on many names, valued today, in scenarios, and since an earlier day.

| module | job |
| --- | --- |
| `run` | the entry points: a whole report, one part of it, and its assembly |
| `part` | the positions of one part, and their sums |
| `figures` | a series' value and Greeks today, which are those of /price, or of its marks |
| `mark_greeks` | the Greeks of marks, and the sticky-strike delta |
| `revaluation`, `waiting` | a series' values in another market, at any spots |
| `pnl` | its P&L in the scenarios, and since the previous market |
| `exercise` | whether it is best exercised by today's close |
| `estimates` | the arrays in which figures travel |
| `assembly` | the result, from those of the parts |
"""
