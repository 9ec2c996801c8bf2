"""Scoring formats, on files made from their descriptions."""

import datetime as dt

import pytest

from tests.importers.making import (
    counts,
    edf,
    epochs,
    events,
    one,
    profusion,
    refusal,
    spans,
    warned,
    write,
)

NSRR = """<?xml version="1.0"?><PSGAnnotation><ScoredEvents>
<ScoredEvent><EventType/><EventConcept>Recording Start Time</EventConcept><Start>0</Start>
<Duration>300</Duration></ScoredEvent>
<ScoredEvent><EventType>Respiratory|Respiratory</EventType><Start>31.5</Start><Duration>9</Duration>
<EventConcept>SpO2 desaturation|SpO2 desaturation</EventConcept><SpO2Nadir>89</SpO2Nadir>
<SpO2Baseline>93</SpO2Baseline></ScoredEvent>
<ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>Stage 4 sleep|4</EventConcept>
<Start>0</Start><Duration>90</Duration></ScoredEvent></ScoredEvents></PSGAnnotation>"""
RML = """<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd">
<Patient><LastName>Doe</LastName></Patient><Acquisition><Sessions><Session>
<RecordingStart>2024-03-16T23:00:00</RecordingStart><Duration>600</Duration></Session></Sessions>
</Acquisition><ScoringData><Events>
<Event Family="Respiratory" Type="ObstructiveApnea" Start="400.5" Duration="12"/></Events>
<StagingData><MachineStaging><NeuroAdultAASMStaging><Stage Type="REM" Start="0"/>
</NeuroAdultAASMStaging></MachineStaging><UserStaging><NeuroAdultAASMStaging>
<Stage Type="Wake" Start="0"/><Stage Type="NonREM2" Start="90"/></NeuroAdultAASMStaging>
</UserStaging></StagingData></ScoringData><BodyPositionState>
<BodyPositionItem Position="Up" Start="0"/><BodyPositionItem Position="Left" Start="20"/>
</BodyPositionState></PatientStudy>"""
POLYGRAPH = """[Event-Exportdatei]\n[Data]\n16.03.2024\n[Ora di inizio]\n23:30:00
[Canale]\nTorace\n1\nInizio: 23:50:01; Durata [ms]: 12000; Evento: Apnea ostruttiva; (auto)
[Canale]\nFlusso\n2\nInizio: 23:50:00; Durata [ms]: 12000; Evento: Apnea ostruttiva; (auto)
Inizio: 00:10:00; Durata [ms]: 15500; Evento: Ipopnea; (auto)
"""
REMLOGIC = """RemLogic Event Export\nPatient:\tDoe\nRecording Date:\t17/03/2024\n
Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]\tLocation
W\tUnknown Position\t23.59.30\tSLEEP-S0\t30\tEEG
S2\tLeft\t00.00.00\tSLEEP-S2\t30\tEEG
S2\tLeft\t00.00.04\tAPNEA-CENTRAL\t14\tFlow
"""
UCDDB = """                              Respiratory Event List
 Time       Type   PB/CS  Duration  Low    %Drop                 Rate  Change
00:00:13  HYP-C             16       89.9    4.1     -     -      64.7   -5.7
00:02:38  PB EVENT  PB      14                       -     -
\x1a"""


def test_profusion_gives_stages_events_and_position_codes(tmp_path):
    psg = edf(tmp_path / "psg.edf", labels=("Position",))
    xml = profusion(tmp_path / "psg.edf.XML", (0, 3, 4, 5, 9), positions=("FRONT", "BACK", "?"))
    recording = one(xml, psg)
    assert epochs(recording.scoring) == {"W": 1, "N3": 2, "R": 1, "unscored": 1}
    assert recording.signals[0].codes == {0: "prone", 1: "supine", 2: "unknown"}
    assert recording.scoring.source == recording.name == "psg"
    assert recording.scoring.origin == {"kind": "imported", "files": ["psg.edf.XML"]}


def test_nsrr(tmp_path):
    recording = one(write(tmp_path / "a.xml", NSRR, "utf-16"))
    assert (events(recording), recording.duration_s) == ([("desaturation", 31.5, 9)], 300)
    assert recording.scoring.events[0].value == 4
    assert spans(recording.scoring.stages) == [("N3", 0, 90)]


def test_unknown_labels_are_kept_listed_and_mappable(tmp_path):
    path = profusion(tmp_path / "a.xml", events=[("Type B", 5, 10)])
    assert events(one(path)) == [("other", 5, 10)] and warned(one(path), "'Type B' (1)")
    mapped = one(path, labels={"type b": "hypopnea"})
    assert (mapped.scoring.events[0].text, counts(mapped.scoring)) == ("Type B", {"hypopnea": 1})
    assert mapped.scoring.scores_breathing and not mapped.warnings


def test_xml_that_is_cut_or_declares_entities_is_refused(tmp_path):
    assert "cut short" in refusal(write(tmp_path / "a.xml", NSRR[:-40]))
    entity = '<!DOCTYPE a [<!ENTITY e "ee">]><CMPStudyConfig>&e;</CMPStudyConfig>'
    assert "entities" in refusal(write(tmp_path / "a.xml", entity))
    assert "line 4: Start" in refusal(write(tmp_path / "a.xml", NSRR.replace("31.5", "soon")))


def test_alice_scoring_runs_across_its_files(tmp_path):
    for number in (1, 2):
        edf(tmp_path / f"0001-100[00{number}].edf")
    write(tmp_path / "0001-100.rml", RML)
    recording = one(tmp_path)
    assert (recording.name, recording.signals[0].spans) == ("0001-100", [(0, 600)])
    assert events(recording) == [("obstructive_apnea", 400.5, 12)]
    assert spans(recording.scoring.stages) == [("W", 0, 90), ("N2", 90, 510)]
    assert spans(recording.scoring.positions) == [("upright", 0, 20), ("left", 20, 580)]
    assert epochs(recording.other_scorings["0001-100-machine"]) == {"R": 20}


def test_remlogic_times_of_day_are_anchored_on_the_recording(tmp_path):
    psg = edf(tmp_path / "a.edf", start=dt.datetime(2024, 3, 16, 23, 59))
    recording = one(psg, write(tmp_path / "a.txt", REMLOGIC))
    assert spans(recording.scoring.stages) == [("W", 30, 30), ("N2", 60, 30)]
    assert spans(recording.scoring.positions) == [("unknown", 30, 30), ("left", 60, 30)]
    assert events(recording) == [("central_apnea", 64, 14)]


def test_a_stated_start_anchors_a_scoring_whose_recording_was_anonymised(tmp_path):
    files = edf(tmp_path / "a.edf", start=dt.datetime(1985, 1, 1, 12)), tmp_path / "a.txt"
    write(files[1], REMLOGIC)
    assert warned(one(*files), "Check that they belong together")
    recording = one(*files, start=dt.datetime(2024, 3, 16, 23, 59))
    assert events(recording) == [("central_apnea", 64, 14)]


def test_remlogic_xml(tmp_path):
    content = (
        "<EventExport><Events><Event><Type>HYPOPNEA</Type>"
        "<StartTime>2024-03-16T23:01:00.500000</StartTime>"
        "<StopTime>2024-03-16T23:01:12.000000</StopTime></Event></Events></EventExport>"
    )
    recording = one(edf(tmp_path / "a.edf"), write(tmp_path / "a.xml", content))
    assert events(recording) == [("hypopnea", 60.5, 11.5)]


def test_polygraph_counts_an_apnea_once(tmp_path):
    recording = one(write(tmp_path / "a.txt", POLYGRAPH))
    assert recording.start == dt.datetime(2024, 3, 16, 23, 30)
    assert events(recording) == [("obstructive_apnea", 1200, 12), ("hypopnea", 2400, 15.5)]


@pytest.mark.parametrize(
    "rows",
    [
        "class\tinstance\tchannel\tstart\tstop\tmeta\nNREM1\t.\t.\t30\t60\t.\n"
        "apnea\tcentral\tFlow\t45.5\t57.5\t.",
        "# comment\nN1\te:2\te:2\ncentral_apnea\t45.5\t+12",
        "N1 . 23:00:30 23:01:00\ncentral_apnea . 23:00:45.5 +12",
        "N1\t0+00:00:30\t0+00:01:00\ncentral_apnea\t45.5\t57.5",
    ],
)
def test_luna(tmp_path, rows):
    recording = one(edf(tmp_path / "a.edf"), write(tmp_path / "a.annot", rows))
    assert spans(recording.scoring.stages) == [("N1", 30, 30)]
    assert events(recording) == [("central_apnea", 45.5, 12)]


def test_ucddb_needs_its_start_from_somewhere(tmp_path):
    files = write(tmp_path / "n_respevt.txt", UCDDB), write(tmp_path / "n_stage.txt", "0\n1\n5\n")
    assert "start" in refusal(*files)
    expected = [("hypopnea", 73, 16), ("other", 218, 14)]
    assert events(one(*files, start=dt.datetime(2024, 3, 16, 23, 59))) == expected
    assert events(one(*files, start_time=dt.time(23, 59))) == expected
    write(tmp_path / "subjects.csv", "record,start\nm,1:00:00\nn,23:59:00\n")
    assert events(one(tmp_path)) == expected
    assert epochs(one(tmp_path).scoring) == {"W": 1, "R": 1, "N3": 1}


@pytest.mark.parametrize(
    "content",
    [
        "W\nN2\nREM\n" * 4,
        "Stage\n" + "wake\nNREM2\nR\n" * 4,
        "11\n14\n12\n" * 4,
        "".join(f"{n + 1}\t{['W', 'N2', 'R'][n % 3]}\n" for n in range(12)),
        "Epoch;Stade\n" + "".join(f"{n + 1};{['Éveil', 'N2', 'REM'][n % 3]}\n" for n in range(12)),
    ],
    ids=["bare", "headed", "alice", "numbered", "french"],
)
def test_lists_of_stages(tmp_path, content):
    scoring = one(write(tmp_path / "a.txt", content)).scoring
    assert spans(scoring.stages)[:3] == [("W", 0, 30), ("N2", 30, 30), ("R", 60, 30)]
    assert len(scoring.stages) == 12 and not scoring.scores_breathing


def test_numbered_stages_are_never_guessed(tmp_path):
    path = write(tmp_path / "a.txt", "0\n2\n4\n" * 4)
    assert "0, 2, 4 are ambiguous" in refusal(path)
    assert "ambiguous" in refusal(tmp_path)
    recording = one(path, stage_codes={"0": "W", "2": "N2", "4": "REM"}, epoch_s=15)
    assert epochs(recording.scoring) == {"W": 2, "N2": 2, "R": 2}


def test_bids_codes_come_from_the_sidecar(tmp_path):
    edf(tmp_path / "sub-1_task-sleep_eeg.edf")
    edf(tmp_path / "sub-1_task-sleep_run-2_eeg.edf", labels=("Cz",))
    write(tmp_path / "sub-1_task-sleep_events.tsv", "onset\tduration\tstage\n0\t30\t1\n30\t30\t4\n")
    assert "ambiguous" in refusal(tmp_path)
    levels = '{"stage": {"Levels": {"1": "Wake", "4": "REM sleep"}}}'
    write(tmp_path / "sub-1_task-sleep_events.json", levels)
    (tmp_path / "sub-1_task-sleep_run-2_eeg.edf").unlink()
    assert epochs(one(tmp_path).scoring) == {"W": 1, "R": 1}


def test_our_own_event_table(tmp_path):
    content = (
        "scoring,type,onset_s,duration_s,text,value\nvideo,apnea,3,11,,\n"
        "reference,N2,0,60,2,\nreference,desaturation,5.5,10,Odd,4\nreference,supine,0,60,,\n"
    )
    recording = one(write(tmp_path / "a.csv", content, "utf-8-sig"))
    assert events(recording) == [("desaturation", 5.5, 10)]
    assert spans(recording.scoring.stages + recording.scoring.positions) == [
        ("N2", 0, 60),
        ("supine", 0, 60),
    ]
    assert counts(recording.other_scorings["a-video"]) == {"apnea": 1}


def test_domino_event_across_midnight(tmp_path):
    content = (
        "Signal ID: FlowD\\flow\nStart Time: 3/4/2024 11:00:00 PM\nSignal Type: Impuls\n\n"
        "04.03.2024 23:59:55,500-00:00:10,000; 15;Hypopnea; N1\n"
    )
    recording = one(write(tmp_path / "a.txt", content))
    assert recording.start == dt.datetime(2024, 3, 4, 23)
    assert events(recording) == [("hypopnea", 3595.5, 14.5)]
