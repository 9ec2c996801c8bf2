import datetime as dt

import fusion
from tests.importers.making import edf


def test_a_cpaps_card_is_one_person_with_a_night_for_each_day(tmp_path):
    card = tmp_path / "smith"
    edf(card / "STR.edf", ["MaskOn"])
    for day in (7, 8):
        for hour, kinds in ((1, ("BRP", "PLD", "EVE")), (5, ("BRP", "PLD"))):
            start = dt.datetime(2024, 12, day + 1, hour)
            for kind in kinds:
                name = f"DATALOG/2024120{day}/{start:%Y%m%d_%H%M%S}_{kind}.edf"
                edf(card / name, [kind], start=start)
    found = [
        (night.subject, night.night, len(night.files)) for night in fusion.find_nights(tmp_path)
    ]
    assert found == [("smith", "20241207", 5), ("smith", "20241208", 5)]
