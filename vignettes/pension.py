# %% [markdown]
# # Do 401(k) plans raise savings?
#
# The data are 9915 American households in 1991. Some employers offered a 401(k) plan, and they were
# not chosen at random: their workers earn more. We take the
# offer to be as good as random among households of the same income, age and so on.

# %%
import hdcs

households = hdcs.datasets.load_pension().data
print(households.groupby("e401")[["net_tfa", "inc"]].mean().round())

# %% [markdown]
# The raw gap in net financial assets is mostly one of income. We do not know how the controls
# matter, so we give curves and interactions, and let the lassos choose.

# %%
controls = "bs(inc, df=5) * (marr + twoearn + db + pira + hown) + bs(age, df=4) + C(ecat) + fsize"
formula = f"net_tfa ~ {controls}"
offer = hdcs.TreatmentEffect.from_formula(formula, households, treatment="e401")
print(offer.summary())

# %% [markdown]
# The effect rests on comparing like with like. Both kinds of household occur at nearly every
# propensity, and weighting removes the largest differences between them.

# %%
offer.plot_overlap()
print(offer.balance().sort_values("before", key=abs).tail(3).round(2))

# %% [markdown]
# The effect may differ between households.

# %%
by_home = offer.infer_effect(by="hown")
print(by_home.conf_int().round(), f"Equal effects: p = {by_home.test_equal().pvalue:.2g}", sep="\n")

# %% [markdown]
# Joining a plan is a choice, which keen savers make more often. So its effect needs the offer as an
# instrument. The local effect is that on the households who join if they can. The linear model
# weights households differently, and has a set that would hold even for a weak instrument.

# %%
joining = hdcs.TreatmentEffect("late").from_formula(
    formula, households, treatment="p401", instrument="e401"
)
linear = hdcs.DebiasedIVRegression.from_formula(
    formula, households, endogenous="p401", instruments="e401"
)
print(hdcs.side_by_side({"Local effect": joining, "Linear": linear}).table.iloc[:1])
print(linear.anderson_rubin())
print(joining.infer_effect().method)
