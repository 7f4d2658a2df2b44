"""Advice on where to spend the next draws.

`plan.py` is the entry point. It turns a table into a `Survey` (`inputs.py`), and splits the budget
by the model in `agents.forecast`, or as an agent would (`agent_split.py`).

The model has five steps, which `agents/forecast/model.py` numbers in the same way. The files named
below are beside it. Source i has had n draws. It holds h hapaxes, and d items that were seen twice
in all, both times there.

1. One curve is fitted to all sources (`curve.py`). The chance of a new item falls as (τ + n)^−a,
   where Fisher's log-series has a = 1. Both numbers are fitted to the counts of the items that only
   one source has shown. τ is at least the draws per sighting, and its prior is centred on what the
   pooled counts and the overlap imply.
2. Each source gets its own exponent a_i. It follows from the odds o = d / h, which equal
   a_i (n − 1) / (2 (τ + n − 1)), and it is shrunk toward the common curve.
3. Each source gets its own chance r of a new item. It follows from h, whose mean is n r. It is
   shrunk toward a common level times (τ + n − 1)^−(1 − ω) a, which is all that is known of a source
   with no draws. If that would give a chance above 1, the source's τ grows instead.
4. The overlap ω runs from 0, if the sources share no unseen item, to 1 if they are copies
   (`similarity.py`). It is the number of doubletons across sources, divided by the number that
   copies would have. Its prior follows Morisita's index of the commoner items.
5. The finds of m more draws are y_i = Σ_{t < m} r (1 + t / (k (τ + n)))^−k (1 − ω) a_i. The factor
   k steepens the curve beyond what was seen. It runs from 1, for a source with few draws, to 2 for
   the one with the most. The shared part of the decay then acts on the sum of the finds, which
   gives F = ∫ (1 + y / L)^−b dy, from 0 to Σ y_i. Here L is twice the expected hapaxes, times
   1 + τ' / Σ n, where τ' comes from the pooled counts. The ratio b / L is ω times the share of its
   chance that a typical source loses with each find.

F grows with Σ y_i, and each y_i is concave. So the best split gives each draw to the source with
the highest gain per cost (`split.py`). With unequal costs, it is within one draw of the best.

A lone source gets Chao's extrapolation, exactly as in iNEXT, until its sample doubles. The curve
takes over beyond that, and also where Chao's estimate of the unseen items is 0.

To shrink an estimate, the model takes each source's logit to be normal about its centre, and
averages over the level and the spread (`shrinkage.py`). With traits, the centre is also multiplied
by how well the source's neighbours have done, and by a power of the draws made near it. Three
kernel widths, three powers, and the hypothesis that the traits say nothing are weighed by how well
they predict each source from the others. Two more hypotheses let the chance grow with a source's
draws, since people go back to rich sources. The interval comes from samples of the posterior, from
the curve's error, and from the luck of the draws.

The constants were chosen on synthetic surveys, and on subsamples of the tables that
`benchmarks/advice.py` reads.

- The prior probability that the chances differ is 0.2 (1 − ω) (1 + log10 of the draws per
  sighting), and at most 0.7 (1 − ω). Following noise among similar sources does worse than an even
  split, and low hit rates can differ more. That the exponents differ has even odds.
- A chance that also grows as n^0.4 or n^0.8 has the prior weight 0.08 or 0.06, against 1. Larger
  weights make forecasts too low where effort was dealt at random.
- Sources that differ have a half-normal spread with scale 1, so that one lucky draw does not look
  like a hundredfold difference. The spread grows as the power 0.2 of the curve's height, since
  sources with few draws differ more than those with many.
- Weak priors give log a, the typical log a_i about it, and log τ the spreads 1, 0.5 and 1.5.
- The commoner items weigh as 6 items at most in ω, since rare items may be shared differently.
- In step 3 a source's counts weigh 1 / (1 + o), which is half of the excess in Esty's variance.
  With units, that is multiplied by n / (n + 2) / (1 + 0.5 hapaxes per unit), since a lucky unit
  looks like a rich source, and finds come in clumps.
- The curve and the traits alone give a chance of 0.95 at most, so a source's draws can overrule it.
- The curve errs by 10% each time that a sample grows e-fold, which brings the coverage near 95%.
"""
