"""The works that a methods paragraph may cite, by the words that cite them."""

_JASA = "Journal of the American Statistical Association"
_JRSS = "Journal of the Royal Statistical Society"

REFERENCES = {
    "Baiocchi et al. 2010": (
        "Baiocchi, M., Small, D. S., Lorch, S. and Rosenbaum, P. R. (2010). Building a stronger "
        "instrument in an observational study of perinatal care for premature infants. "
        f"{_JASA} 105, 1285–1296."
    ),
    "Gastwirth et al. 2000": (
        "Gastwirth, J. L., Krieger, A. M. and Rosenbaum, P. R. (2000). Asymptotic separability in "
        f"sensitivity analysis. {_JRSS} B 62, 545–555."
    ),
    "Hansen 2004": (
        "Hansen, B. B. (2004). Full matching in an observational study of coaching for the SAT. "
        f"{_JASA} 99, 609–618."
    ),
    "Hansen and Bowers 2008": (
        "Hansen, B. B. and Bowers, J. (2008). Covariate balance in simple, stratified and "
        "clustered comparative studies. Statistical Science 23, 219–236."
    ),
    "Hodges and Lehmann 1962": (
        "Hodges, J. L. and Lehmann, E. L. (1962). Rank methods for combination of independent "
        "experiments in analysis of variance. Annals of Mathematical Statistics 33, 482–497."
    ),
    "Hodges and Lehmann 1963": (
        "Hodges, J. L. and Lehmann, E. L. (1963). Estimates of location based on rank tests. "
        "Annals of Mathematical Statistics 34, 598–611."
    ),
    "Imbens and Rosenbaum 2005": (
        "Imbens, G. W. and Rosenbaum, P. R. (2005). Robust, accurate confidence intervals with a "
        f"weak instrument: quarter of birth and education. {_JRSS} A 168, 109–126."
    ),
    "Lu et al. 2011": (
        "Lu, B., Greevy, R., Xu, X. and Beck, C. (2011). Optimal nonbipartite matching and its "
        "statistical applications. The American Statistician 65, 21–30."
    ),
    "Pimentel et al. 2015": (
        "Pimentel, S. D., Kelz, R. R., Silber, J. H. and Rosenbaum, P. R. (2015). Large, sparse "
        "optimal matching with refined covariate balance in an observational study of the health "
        f"outcomes produced by new surgeons. {_JASA} 110, 515–527."
    ),
    "Rosenbaum 1987": (
        "Rosenbaum, P. R. (1987). Sensitivity analysis for certain permutation inferences in "
        "matched observational studies. Biometrika 74, 13–26."
    ),
    "Rosenbaum 1989": (
        "Rosenbaum, P. R. (1989). Optimal matching for observational studies. "
        f"{_JASA} 84, 1024–1032."
    ),
    "Rosenbaum 1991": (
        "Rosenbaum, P. R. (1991). A characterization of optimal designs for observational "
        f"studies. {_JRSS} B 53, 597–610."
    ),
    "Rosenbaum 2002a": "Rosenbaum, P. R. (2002a). Observational Studies, 2nd edition. Springer.",
    "Rosenbaum 2002b": (
        "Rosenbaum, P. R. (2002b). Covariance adjustment in randomized experiments and "
        "observational studies. Statistical Science 17, 286–327."
    ),
    "Rosenbaum 2007": (
        "Rosenbaum, P. R. (2007). Sensitivity analysis for m-estimates, tests, and confidence "
        "intervals in matched observational studies. Biometrics 63, 456–464."
    ),
    "Rosenbaum 2011": (
        "Rosenbaum, P. R. (2011). A new U-statistic with superior design sensitivity in matched "
        "observational studies. Biometrics 67, 1017–1027."
    ),
    "Rosenbaum 2012": (
        "Rosenbaum, P. R. (2012). Optimal matching of an optimally chosen subset in observational "
        "studies. Journal of Computational and Graphical Statistics 21, 57–71."
    ),
    "Rosenbaum and Rubin 1985": (
        "Rosenbaum, P. R. and Rubin, D. B. (1985). Constructing a control group using multivariate "
        "matched sampling methods that incorporate the propensity score. The American "
        "Statistician 39, 33–38."
    ),
    "Rosenbaum and Silber 2009": (
        "Rosenbaum, P. R. and Silber, J. H. (2009). Amplification of sensitivity analysis in "
        f"matched observational studies. {_JASA} 104, 1398–1405."
    ),
    "Small and Rosenbaum 2009": (
        "Small, D. S. and Rosenbaum, P. R. (2009). Error-free milestones in error prone "
        "measurements. Annals of Applied Statistics 3, 881–901."
    ),
    "Wilcoxon 1945": (
        "Wilcoxon, F. (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1, "
        "80–83."
    ),
}
