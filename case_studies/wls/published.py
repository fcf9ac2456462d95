"""What Small and Rosenbaum (2009) report for 3,738 men of the Wisconsin Longitudinal Study."""

import pandas as pd

_METHODS = (
    "Least squares",
    "Huber M-estimation",
    "Milestone signed rank",
    "Two-stage least squares",
)


def _table(rows: dict[str, list[tuple[int, float, float, float, float]]]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([list(rows), _METHODS], names=["dose", "method"])
    values = [row for dose in rows for row in rows[dose]]
    return pd.DataFrame(values, index=index, columns=["n", "estimate", "se", "low", "high"])


# The paper's DS is `degree_educ` here, and its SRa is `educ`.
TABLE_1 = _table(
    {
        "degree_educ": [
            (3306, 0.035, 0.0040, 0.027, 0.043),
            (3306, 0.038, 0.0027, 0.032, 0.043),
            (2248, 0.044, 0.0036, 0.037, 0.051),
            (3306, 0.038, 0.0045, 0.029, 0.047),
        ],
        "educ": [
            (3306, 0.023, 0.0036, 0.016, 0.030),
            (3306, 0.030, 0.0025, 0.026, 0.035),
            (2248, 0.041, 0.0036, 0.034, 0.048),
            (3306, 0.035, 0.0043, 0.027, 0.044),
        ],
    }
)
TABLE_2 = _table(
    {
        "educ": [
            (3293, 0.02214, 0.00363, 0.01502, 0.02927),
            (3293, 0.02967, 0.00246, 0.02485, 0.03449),
            (2000, 0.03820, 0.00679, 0.02495, 0.05155),
            (3293, 0.03587, 0.00436, 0.02733, 0.04441),
        ],
        "military": [
            (3293, -0.00056, 0.00025, -0.00104, -0.00007),
            (3293, -0.00042, 0.00017, -0.00075, -0.00009),
            (2000, 0.00009, 0.00024, -0.00039, 0.00057),
            (3293, 0.00032, 0.00046, -0.00058, 0.00121),
        ],
    }
)

COUNTS = {
    "men": 3738,
    "with a BA": 1124,
    "lacking a parent's schooling": 432,
    "two measures of schooling differ": 470,
    "self-report contradicts the BA": 29,
}
SETS = {"2:1": 295, "1:1": 239, "1:2": 295}
CROSSINGS = {
    "educ >= 16 only": 199,
    "military >= 1 only": 571,
    "educ >= 16 and military >= 1 the same way": 87,
    "educ >= 16 one way, military >= 1 the other": 143,
}
