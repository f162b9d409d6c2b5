# %% [markdown]
# # A treatment effect with many controls
#
# The data are simulated, so the truth is known: the dose's effect is 0.5. Each of 500 controls
# moves both the dose and the outcome a little, and none stands out.

# %%
import numpy as np
import pandas as pd
from matplotlib import pyplot

import hdcs

rng = np.random.default_rng(0)
controls = pd.DataFrame(rng.standard_normal((400, 500))).add_prefix("control")
confounding = controls @ rng.standard_normal(500) / np.sqrt(500)
data = controls.assign(dose=confounding + rng.standard_normal(400))
outcome = 0.5 * data["dose"] + confounding + rng.standard_normal(400)
model = hdcs.DebiasedRegression().fit(data, outcome)

# %% [markdown]
# `infer_coef` assumes that few controls matter. It misses, and its summary warns.

# %%
sparse = model.infer_coef("dose")
print(sparse.summary())

# %% [markdown]
# `infer_effect` allows for them, with a longer interval.

# %%
honest = model.infer_effect("dose")
print(honest.summary())

_, ax = pyplot.subplots(figsize=(6.4, 2), layout="constrained")
for name, estimates in {"infer_effect": honest, "infer_coef": sparse}.items():
    ax.plot(estimates.conf_int().iloc[0], [name] * 2, linewidth=4)
ax.axvline(0.5, color="grey", linestyle="--")
ax.set(xlabel="95% interval for the dose's effect (dashed: the truth)", ylim=(-0.6, 1.6))
