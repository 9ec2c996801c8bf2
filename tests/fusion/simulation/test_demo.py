import fusion
from fusion._simulation import demo


def test_the_demo_has_a_few_disagreements_of_each_kind_and_a_finding(tmp_path, monkeypatch):
    """Without the video, which takes most of the time."""
    monkeypatch.setattr(demo, "write_video", lambda *_, **__: None)
    *files, _ = demo.simulate_demo(tmp_path, lambda *_: None)
    study = fusion.merge(files, tmp_path / "night.h5", report=False)
    compared = study.compare()
    assert set(compared.disagreements["kind"]) >= {"extra", "other_type"}
    assert compared.summary.loc[["psg", "hsat"], "f1"].between(0.75, 0.98).all()
    grave = [found for found in study.info()["findings"] if found["level"] != "note"]
    assert {(found["about"], found["level"]) for found in grave} == {("hsat", "caution")}
    assert list(study.periods) == ["lights_off"]
