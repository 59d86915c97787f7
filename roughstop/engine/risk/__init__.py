"""The risk report: a book on many names, valued today, in scenarios, and since an earlier day.

| module | job |
| --- | --- |
| `run` | the entry points: a whole report, one part of it, and its assembly |
| `part` | the positions of one part, and their sums |
| `figures` | a series' value and Greeks today, which are those of /price, or of its marks |
| `mark_greeks` | the Greeks of marks, and the sticky-strike delta |
| `revaluation` | a series' values in another market, at any spots |
| `continuation`, `path` | those values for puts and calls on a share, and for path options |
| `pnl`, `explanation` | its P&L in the scenarios, and since the previous market |
| `exercise` | whether it is best exercised by today's close |
| `shares` | the figures and the P&L of the underlying itself |
| `context`, `series` | what the series of one name share; the strikes and payoffs of one |
| `estimates` | the arrays in which figures travel |
| `assembly` | the result, from those of the parts |
"""
