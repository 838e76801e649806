import json
from pathlib import Path

import openpyxl
import pytest

import bayes_spot as bs
from bayes_spot.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bayes_spot.errors.BayesSpotWarning")

QUICK = {"horizons": "5d", "paths": 400}
US = {"currency": "USD", "unit": {"gas": "MMBtu", "power": "MWh"}}


def test_nothing_is_guessed(paper):
    found = paper.risk(**QUICK).to_dict()
    assert (found["currency"], found["unit"]) == (None, {"gas": None, "power": None})


def test_the_plant_and_the_options_complete_each_other_and_move_no_figure(paper):
    risk = paper.risk(bs.Plant(currency="USD"), unit="gas=MMBtu, power=MWh", **QUICK)
    found = risk.to_dict()
    assert {name: found[name] for name in US} == US
    assert found["horizons"] == paper.risk(**QUICK).to_dict()["horizons"]


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        ({"currency": "EUR"}, {"currency": "USD"}, "EUR in the plant, and USD in the options"),
        ({"unit": "MWh"}, {"unit": {"gas": "therm"}}, "unit of gas is MWh in the plant"),
        ({}, {"unit": "MMBtu"}, "gas=MMBtu,power=MWh"),
        ({}, {"unit": "coal=t"}, "coal"),
        ({"unit": 5}, {}, "short label"),
        ({"currency": ""}, {}, "short label"),
    ],
)
def test_labels_that_clash_or_make_no_sense_are_refused(paper, plant, options, message):
    with pytest.raises(bs.InputError, match=message):
        paper.risk(bs.Plant(**plant), **options, **QUICK)


def test_a_book_has_one_currency():
    with pytest.raises(bs.InputError, match="EUR in the plant a, and GBP in the plant b"):
        bs.Book({"a": bs.Plant(currency="EUR"), "b": bs.Plant(currency="GBP")})


def test_a_previous_run_in_another_currency_is_warned_of(paper):
    risk = paper.risk(currency="USD", previous=paper.risk(currency="EUR", **QUICK), **QUICK)
    assert any("previous run is in EUR and this one in USD" in text for text in risk.warnings)


def test_every_number_in_the_workbook_shows_its_own_unit(carbon_fit, tmp_path):
    plant = bs.Plant(heat_rate=2, capacity=400, emission_factor=0.182, **US)
    carbon_fit.risk(plant, **QUICK).save(tmp_path / "risk.xlsx")
    shown = {}
    workbook = openpyxl.load_workbook(tmp_path / "risk.xlsx")
    for sheet in workbook:
        header, *rows = sheet.iter_rows()
        for title, *cells in zip(header, *rows, strict=True):
            formats = [cell.number_format for cell in cells if cell.data_type == "n" and cell.value]
            units = [text.partition("\\ ")[2].replace("\\", "") for text in formats]
            shown[sheet.title, title.value] = list(dict.fromkeys(units))
    assert shown["summary", "predictive"] == shown["risk", "var"] == ["USD"]
    assert shown["deltas", "delta"] == ["MMBtu", "MWh", "tonnes"]
    assert shown["trades", "price"] == ["USD/MMBtu", "USD/MWh", "USD/tonne"]
    assert shown["hedges", "gas"] == ["MMBtu a day"]
    in_money = [name for (sheet, name), x in shown.items() if sheet == "monthly" and x == ["USD"]]
    assert in_money == ["margin", "present_value"]
    monthly = [shown["monthly", name] for name in ("days", "carbon", "fuel", "delta_carbon_upper")]
    assert monthly == [[""], ["USD/tonne"], ["MMBtu"], ["tonnes"]]
    assert ("gas prices", "USD/MMBtu") in workbook["units"].values


def test_the_terminal_has_them_and_a_run_remembers_only_what_was_typed(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "bayes_spot.report.page.write_report", lambda fit, page, *_, **__: page.touch() or ()
    )
    hedge = '[[hedges]]\nside = "buy"\ncommodity = "gas"\nvolume = 30\nprice = 20'
    Path("us.toml").write_text(f'capacity = 5\ncurrency = "USD"\n{hedge}')
    Path("ca.toml").write_text('currency = "CAD"')
    Path("out").mkdir()
    typed = "--plant us.toml --unit gas=MMBtu,power=MWh --horizons 5d --paths 400"
    assert main(f"report paper --out out {typed}".split()) == 0
    assert main(["risk", "out"]) == 0
    printed = capsys.readouterr().out
    for words in ("Predictive (USD)", "Gas (MMBtu)", "5 MW ", "30 MMBtu of gas a day at 20 USD/MM"):
        assert words in printed
    assert main(["risk", "out", "--plant", "ca.toml", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["currency"], found["unit"]) == ("CAD", US["unit"])
