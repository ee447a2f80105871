"""Write invented data in the formats of Stata, SPSS, SAS, REDCap and Qualtrics."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyreadstat

AGREEMENT = {1: "Strongly disagree", 2: "Disagree", 3: "Neutral", 4: "Agree", 5: "Strongly agree"}


def through_stata(data, **labels):
    file = io.BytesIO()
    data.to_stata(file, write_index=False, value_labels=labels)
    return pd.read_stata(io.BytesIO(file.getvalue()))


def through_spss(data, **labels):
    with TemporaryDirectory() as folder:
        pyreadstat.write_sav(data, f"{folder}/data.sav", variable_value_labels=labels)
        return pd.read_spss(f"{folder}/data.sav")


def through_sas(data):
    with TemporaryDirectory() as folder:
        pyreadstat.write_xport(data, f"{folder}/data.xpt", file_format_version=5)
        return pd.read_sas(f"{folder}/data.xpt", encoding=None)


def write_pain_study():
    """Write the files that the manual's recipes read, in the working directory.

    Nobody has moderate pain, and one person refuses to answer. The mean score falls from 14 / 7 to
    3 / 6: from 9 / 4 to 1 / 3 with the drug, and from 5 / 3 to 2 / 3 without.
    """
    labels = {0: "None", 1: "Mild", 2: "Moderate", 3: "Severe", 9: "Refused"}
    data = pd.DataFrame({"id": [*range(1, 8), 1, 2, 3, 4, 5, 6, 8], "time": np.repeat([0, 8], 7)})
    data["pain"] = [3, 3, 0, 3, 1, 3, 1, 0, 1, 0, 9, 1, 1, 0]
    data = data.rename(columns={"time": "week"})
    data.to_stata("study.dta", write_index=False, value_labels={"pain": labels})
    pyreadstat.write_sav(
        data, "study.sav", variable_value_labels={"pain": labels}, missing_ranges={"pain": [9]}
    )
    answered = data.assign(pain=data["pain"].mask(data["pain"] == 9))
    pyreadstat.write_xport(answered.rename(columns=str.upper), "study.xpt", file_format_version=5)

    events = answered["week"].map({0: "baseline_arm_1", 8: "week_8_arm_1"})
    visits = {"record_id": data["id"], "redcap_event_name": events, "pain": answered["pain"]}
    enrolment = {"record_id": range(1, 9), "redcap_event_name": "enrolment_arm_1"}
    enrolment["group"] = np.repeat([1, 0], 4)
    pd.concat(map(pd.DataFrame, (enrolment, visits))).to_csv("redcap.csv", index=False)

    head = 'code,pain\nYour code,Your pain\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n'
    for week, rows in answered.groupby("week"):
        rows = rows.assign(pain=rows["pain"].map(labels))[["id", "pain"]]
        Path(f"week{week}.csv").write_text(head + rows.to_csv(index=False, header=False), "utf-8")
