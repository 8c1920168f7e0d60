"""The flags that a message suggests are typed as it spells them, and must give the right values."""

import re
import shlex

import pytest
from stations.made_up_records import MONTHS, assert_same, days, months, plain

from geosolar import InputError, read_observations

KEYS = ["station", "latitude", "longitude", "year", "month"]
FLAG = re.compile(r"""--(?:column|unit|alias) (?:"[^"]*"|\w+=(?:"[^"]*"|\S*[^\s.,]))""")


def table(**columns):
    rows = months()
    return rows[KEYS].assign(**{header: make(rows) for header, make in columns.items()})


def sunshine(header):
    return table(**{header: lambda t: t.sunshine})


def renamed(**headers):
    return sunshine("sunshine_h").rename(columns=headers)


def across():
    rows = months().pivot(index=KEYS[:4], columns="month", values="sunshine")
    return rows.set_axis(MONTHS, axis=1).reset_index()


def early_days():
    rows = days()[[*KEYS[:3], "date", "sunshine"]]
    return rows.assign(date=rows["date"].dt.strftime("%m/%d/%Y"))[rows["date"].dt.day <= 12]


# The table; its variables; and what the user knows: the words for placeholders, or among choices.
CASES = {
    "unknown header": (sunshine("Xyz"), "sunshine", {"HEADER": "Xyz"}),
    "abbreviation": (sunshine("Insol.media"), "sunshine", {}),
    "compound": (sunshine("Sonnenscheinstunden"), "sunshine", {}),
    "header with brackets": (sunshine("Sunshine (AUT)(h)"), "sunshine", {}),
    "either sun": (sunshine("Insolation"), "sunshine", {}),
    "unit alone": (table(**{"E (MJ/m2/day)": lambda t: t.ghi * 3.6}), "ghi", {}),
    "unread beside others": (
        table(sunshine_h=lambda t: t.sunshine, MAX=lambda t: t.tmax, MIN=lambda t: t.tmin),
        "sunshine tmax tmin",
        {},
    ),
    "symbols": (
        table(**{"G(h)": lambda t: t.ghi, "G(i)": lambda t: t.ghi * 1.1, "Kd": lambda t: 0.4}),
        "ghi",
        {"sunshine=": "ghi=", "HEADER": "G(h)"},
    ),
    "wrong unit": (table(ghi_kwh=lambda t: t.ghi * 3.6), "ghi", {}),
    "month's totals": (table(**{"GHI (kWh/m2/day)": lambda t: t.ghi * t.length}), "ghi", {}),
    "okta or tenths": (table(cloud=lambda t: t.cloud), "cloud", {}),
    "okta as per cent": (table(cloud_pct=lambda t: t.cloud), "cloud", {"UNIT": "okta"}),
    "two candidates": (table(GHI=lambda t: t.ghi, Radiation=lambda t: 3.0), "ghi", {}),
    "one header twice": (
        table(a=lambda t: t.ghi, b=lambda t: 3.0).set_axis([*KEYS, "GHI", "GHI"], axis=1),
        "ghi",
        {},
    ),
    "words for values": (
        table(ghi_kwh=lambda t: t.ghi, cloud=lambda t: [*"abcdefgh"] * 9),
        "ghi",
        {},
    ),
    "unknown year": (renamed(year="Sal"), "sunshine", {"HEADER": "Sal"}),
    "unknown month": (renamed(month="Mah"), "sunshine", {"HEADER": "Mah"}),
    "unnamed months": (across(), "sunshine", {"NAME": "sunshine"}),
    "rain beside Fahrenheit": (
        table(tmax_f=lambda t: t.tmax * 1.8 + 32, rain=lambda t: t.rain / 25.4),
        "tmax rain",
        {"UNIT": "inch"},
    ),
}


def follow(cli, file, known=(), flags=()):
    """Add the first flag suggested until none is. Each must make its own message go away."""
    output, flags, said = file.parent / "out", list(flags), []
    for _ in range(6):
        result = cli("check", file, "-o", output, "--overwrite", *flags)
        faults = [line for line in result.stderr.splitlines() if not line.startswith("Note:")]
        advice = [line for line in faults if FLAG.search(line)]
        if not advice:
            assert result.exit_code == 0, result.stderr
            assert said, "no flag was suggested"
            return read_observations(output / "observations.csv")
        assert advice[0] not in said
        said.append(advice[0])
        flag = FLAG.search(advice[0])[0]
        for placeholder, word in dict(known).items():
            flag = flag.replace(placeholder, word)
        flags += shlex.split(flag)
    raise AssertionError(said)


@pytest.mark.parametrize("case", CASES)
def test_suggested_flags_give_the_right_values(cli, save, case):
    rows, variables, known = CASES[case]
    assert_same(follow(cli, save(rows), known), variables)


def test_the_suggested_order_of_dates(cli, save):
    found = follow(cli, save(early_days()), {"DMY": "MDY"})
    expected = days(0).query("year == 2019 and month == 2 and day <= 12")["sunshine"].mean()
    assert found["sunshine"][0, 1] == pytest.approx(expected, abs=1e-3)


def test_the_suggested_alias(cli, save, places):
    rows = plain().drop(columns=["latitude", "longitude"]).replace("Baía Funda", "Bahia Funda")
    found = follow(cli, save(rows), flags=["--stations", save(places, name="places.csv")])
    assert_same(found, "ghi sunshine cloud tmax tmin rain humidity wind")


@pytest.mark.parametrize("header", [False, ["Aa", "Bb", "Cc"]])
@pytest.mark.parametrize("separator", [",", ";", " "])
def test_columns_by_position_where_no_header_is_known(cli, save, header, separator):
    rows = months(0)[["date", "id", "sunshine"]]
    file = save("From the archive", rows, header=header, sep=separator)
    assert '--column date=HEADER --column sunshine="#3"' in cli("check", file).stderr
    found = read_observations(file, columns={"date": "#1", "sunshine": "#3"})
    assert_same(found, "sunshine", [0], named=False, placed=False)


def test_a_unit_does_not_make_stations_of_one_sites_columns(save):
    rows = months(0)[["year", "month"]].assign(a=months(0).ghi, b=months(0).ghi * 1.1, c=0.4)
    title = "Solar radiation\nLatitude: -21.25\nLongitude: -47.75"
    with pytest.raises(InputError, match="Name one"):
        read_observations(save(title, rows), units={"ghi": "kWh/m2/day"})
