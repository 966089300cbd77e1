"""SciPy's arguments and options, each with what to write here in its place."""

_ADVICE = {
    "max_evals=, the number of evaluations": (
        "maxiter maxfun maxfev maxfevals max_nfev max_iter niter iters budget n_trials"
    ),
    "seed=": "rng random_state",
    "progress=True": "disp verbose iprint",
    'options={"population": N}, with N the whole population': "popsize pop_size",
    "x0=, with one point per row": "init initial_simplex",
    "target= or max_evals=: there is no tolerance to set": "tol atol ftol xtol gtol xatol fatol",
    "target=": "f_min ftarget",
    "fun=": "func",
    'options={"core": ...}; the cores tune themselves': "strategy mutation recombination",
    'options={"local_search": ...}; the best points are refined by default': (
        "polish no_local_search minimizer_kwargs"
    ),
    "nothing: the result is the same on any number of workers": "updating",
    "nothing: no derivative is used. As the method of scipy.optimize.minimize, give "
    "treema_mpi.scipy_method": "jac hess hessp",
}
INSTEAD = {name: advice for advice, names in _ADVICE.items() for name in names.split()}
