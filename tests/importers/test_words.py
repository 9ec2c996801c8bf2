import pytest

from importers.reading.roles import role_of
from importers.reading.vocabulary import meaning
from tests.importers.making import edf, one, refusal

LABELS = {
    "obstructive_apnea": "Obstructive Apnea|A. Obstructive|APNEA-OBSTRUCTIVE|ObstructiveApnea"
    "|Apnée obstructive|Apnea obstructiva|Obstruktive Apnoe|Apnea ostruttiva|A. 阻塞性"
    "|OBSTRUCTIVEAPNEA|obstructive_apnea|Обструктивное апноэ|阻塞性呼吸暂停|閉塞性無呼吸",
    "snore": "SNORE-SINGLE|Russamento irreg.|Храп",
    "central_apnea": "Central apnoea|A. Centrale|Zentrale Apnoe|apnea-central|APNEA-C",
    "mixed_apnea": "Mixed Apnea|A. Mixte|Apnea mixta|Gemischte Apnoe|Apnea mista",
    "hypopnea": "Hypopnée|Hipopnea|Hypopnoe|Ipopnea|H. Obstructive|CentralHypopnea|HYP-O|低通气"
    "|OH|CH|Гипопноэ|低呼吸|Hypopnea 3%",
    "desaturation": "Désat|SpO2 desaturation|RelativeDesaturation|Entsättigung|Desaturazione",
    "arousal": "Micro-éveil|Arousal (ASDA)|AROUSAL-RESP|Spontaneous arousal|Microdespertar",
    "rera": "RERA|RESP-RERA|Arousal (RERA)|Respiratory effort related arousal",
    "movement": "Limb Movement (Left)|MJ|PLM-LM|LegMovement",
    "artifact": "SpO2 artifact|Artefatto|SIGNAL-ARTIFACT|ChannelFail",
    "W": "Éveil|Wach|Vigilia|Veglia|SLEEP-S0|Sleep stage W|WK",
    "N3": "Sleep stage 4|SLEEP-S4|NonREM3|Stade 3|sleep-n3|Stage 3 sleep",
    "R": "REM|SLEEP-REM|Sleep stage R|Sommeil paradoxal",
    "sleep": "L. Sleep|Sleep stage asleep",
    "unscored": "Sleep stage ?|SLEEP-UNSCORED|Movement time|NotScored",
    "supine": "Dos|POSITION-SUPINE|Rückenlage|Decúbito supino",
    "left": "Gauche|Position left|Links|Izquierda|Sinistra",
    None: "4|Sleep stage 5|Apnea alarm|No apnea|No arousal|Hypopnea index|A|Rapide|MA|Snore index",
}
ROLES = {
    "flow": "AIRFLOW|Flow Patient|RIP Flow|A-Flow|DEBIT|Flusso|Flow",
    "flow:cpap": "Flow.40ms|CPAP Flow|CFlow|C-Flow|PAP Pt Flow|Flow (CPAP)|Débit PPC",
    "cpap_pressure": "CPAP|CPAP Pressure|CPress|MaskPress.2s|Press.40ms|IPAP|Maskendruck",
    "sound": "Soundenvelope|Audio Volume dB",
    "flow:pressure": "Nasal Pressure|Resp nasal|Cannula Flow",
    "flow:thermal": "Thermistor|Resp oro-nasal|PSG_THER|New Air",
    "effort:thorax": "THOR RES|Chest|Effort THO|Resp thorax|Thorac|ribcage",
    "effort:abdomen": "ABDO RES|Abdominal|Effort ABD|abdo",
    "effort": "RIP Sum|Sum|A-Effort|breathing",
    "spo2": "SaO2|SpO2.1s|Saturation|Oxygen Level|A-SpO2",
    "pulse": "H.R.|PR|PulseRate|Heart Rate|HRate|Pulsazioni|DERIVED_HR",
    "pleth": "Pulse Waveform|Pleth|VIEW_PAT",
    "eeg": "O2|O2-M1|EEG(sec)|C3-A2|C4M1|C3A2|PSG_F3",
    "eog": "EOG(L)|E1-M2|EOG LOC-A2|Lefteye|RightEye",
    "emg": "Leg/L|Chin1-Chin2|LLeg1|BeinRe|1-F",
    "position": "POSITION|Body|PosSensor|HPos|BodyPos",
    "acceleration": "Acc x-axis|X Axis|Gravity X",
    "movement": "Activity|ACTIGRAPH|Motion|HMov|ENMO|axis1|Vector Magnitude|Движение",
    "bed": "PBS1",
    "other": "OX STAT|C3 Impédance|Flow Limitation|Resp Rate|Leak.2s|LIGHT|Desaturation|Battery"
    "|Напоминание O₂|Pulse alarm|Breathing interval",
}


@pytest.mark.parametrize("expected", LABELS)
def test_labels(expected):
    texts = LABELS[expected].split("|")
    assert {text: meaning(text) for text in texts} == dict.fromkeys(texts, expected)


@pytest.mark.parametrize("expected", ROLES)
def test_roles(expected):
    labels = ROLES[expected].split("|")
    assert {label: role_of(label) for label in labels} == dict.fromkeys(labels, expected)


def test_roles_and_codes_can_be_stated(tmp_path):
    path = edf(tmp_path / "a.edf", labels=("DC1", "Flow", "DC2"))
    roles = {"dc1": "effort:thorax", "Flow": "other", "DC2": "position"}
    belt, flow, position = one(path, roles=roles, position_codes={4: "back"}).signals
    assert (belt.role, belt.site, flow.role) == ("effort", "thorax", "other")
    assert position.codes == {4: "supine"}
    assert "'belt'" in refusal(path, roles={"DC1": "belt"})
