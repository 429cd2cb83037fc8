"""The works that a protocol cites. Whatever writes a sentence also lists the works that it cites."""

from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Reference:
    authors: str
    year: int
    in_full: str

    def __str__(self) -> str:
        return f"{self.authors} ({self.year})"


FARRINGTON_MANNING = Reference(
    "Farrington and Manning",
    1990,
    "Farrington CP, Manning G (1990). Test statistics and sample size formulae for comparative binomial "
    "trials with null hypothesis of non-zero risk difference or non-unity relative risk. Statistics in "
    "Medicine 9, 1447-1454.",
)
LI_LI_LUEDTKE = Reference(
    "Li, Li and Luedtke",
    2021,
    "Li X, Li S, Luedtke A (2021). Estimating the efficiency gain of covariate-adjusted analyses in future "
    "clinical trials using external data. arXiv 2104.14752.",
)
LU_LUO_CHEN = Reference(
    "Lu, Luo and Chen",
    2008,
    "Lu K, Luo X, Chen PY (2008). Sample size estimation for repeated measures analysis in randomized "
    "clinical trials with missing data. International Journal of Biostatistics 4(1).",
)
SCHOENFELD = Reference(
    "Schoenfeld",
    1983,
    "Schoenfeld DA (1983). Sample-size formula for the proportional-hazards regression model. Biometrics "
    "39, 499-503.",
)
YE_BANNICK_YI_SHAO = Reference(
    "Ye, Bannick, Yi and Shao",
    2023,
    "Ye T, Bannick M, Yi Y, Shao J (2023). Robust variance estimation for covariate-adjusted unconditional "
    "treatment effect in randomized clinical trials with binary outcomes. Statistical Theory and Related "
    "Fields 7, 159-163.",
)
YE_SHAO_YI = Reference(
    "Ye, Shao and Yi",
    2024,
    "Ye T, Shao J, Yi Y (2024). Covariate-adjusted log-rank test: guaranteed efficiency gain and universal "
    "applicability. Biometrika 111, 691-705.",
)


BELL_MCCAFFREY = Reference(
    "Bell and McCaffrey",
    2002,
    "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors for linear regression with multi-stage "
    "samples. Survey Methodology 28, 169-181.",
)
KENWARD_ROGER = Reference(
    "Kenward and Roger",
    1997,
    "Kenward MG, Roger JH (1997). Small sample inference for fixed effects from restricted maximum "
    "likelihood. Biometrics 53, 983-997.",
)


DUNNETT = Reference(
    "Dunnett",
    1955,
    "Dunnett CW (1955). A multiple comparison procedure for comparing several treatments with a control. "
    "Journal of the American Statistical Association 50, 1096-1121.",
)
HWANG_SHIH_DECANI = Reference(
    "Hwang, Shih and DeCani",
    1990,
    "Hwang IK, Shih WJ, DeCani JS (1990). Group sequential designs using a family of type I error "
    "probability spending functions. Statistics in Medicine 9, 1439-1445.",
)
LAN_DEMETS = Reference(
    "Lan and DeMets",
    1983,
    "Lan KKG, DeMets DL (1983). Discrete sequential boundaries for clinical trials. Biometrika 70, 659-663.",
)


MOORE_VAN_DER_LAAN = Reference(
    "Moore and van der Laan",
    2009,
    "Moore KL, van der Laan MJ (2009). Increasing power in randomized trials with right censored outcomes "
    "through covariate adjustment. Journal of Biopharmaceutical Statistics 19(6).",
)
