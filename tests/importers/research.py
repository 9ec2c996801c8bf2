"""Small files of the research formats, made from their descriptions or by their libraries."""

import datetime as dt
import struct

import numpy as np

from tests.importers.making import write

START = dt.datetime(2025, 3, 14, 23, 50)
WAVE = np.round(100 * np.sin(np.arange(1000) / 100 * np.pi / 2)).astype("<i2")  # 10 s at 100 Hz
TWO = np.column_stack([WAVE, np.full(1000, 96)]).astype("<i2")  # a belt and SpO2


def wfdb_record(folder):
    write(folder / "a.hea", "a 2 100 1000 23:50:00 14/03/2025\na.dat 16 10/mV 16 0 0 0 0 Chest\n"
          "a.dat 16 1/% 16 0 0 0 0 SpO2\n")  # fmt: skip
    write(folder / "a.dat", TWO.tobytes())
    return folder / "a.hea"


def _chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_stream(number, name, kind, rate, stamps, values, offset_s=0.0, drops=False):
    """One channel, of texts or of floats."""
    texts = isinstance(values[0], str)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>1</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><desc><synchronization><can_drop_samples>"
        f"{str(drops).lower()}</can_drop_samples></synchronization></desc>"
        f"<channel_format>{'string' if texts else 'float32'}</channel_format></info>"
    )
    cells = [bytes([1, len(v)]) + v.encode() if texts else struct.pack("<f", v) for v in values]
    rows = b"".join(struct.pack("<Bd", 8, t) + c for t, c in zip(stamps, cells, strict=True))
    own = struct.pack("<I", number)
    offsets = [struct.pack("<dd", t, offset_s) for t in np.linspace(stamps[0], stamps[-1] + 1, 4)]
    return b"".join(
        [
            _chunk(2, own + header.encode()),
            _chunk(3, own + struct.pack("<BI", 4, len(values)) + rows),
            *(_chunk(4, own + offset) for offset in offsets),
            _chunk(6, own + b"<info><sample_count>0</sample_count></info>"),
        ]
    )


def xdf(path, *streams):
    return write(
        path, b"XDF:" + _chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams)
    )


def brainvision(folder, markers="Mk2=Comment,Hypopnea,101,800,0\n"):
    write(folder / "a.eeg", TWO.tobytes())
    write(
        folder / "a.vmrk",
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        f"[Marker Infos]\nMk1=New Segment,,1,1,0,{START:%Y%m%d%H%M%S}000000\n{markers}",
    )
    return write(
        folder / "a.vhdr",
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=2\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=Chest,,1,µV\nCh2=SpO2,,1,%\n",
    )


def nihon_kohden(folder):
    version, control, data = b"EEG-1100A V01.00", 0x400, 0x17FE
    head = bytearray(data + 0x27 + 10)
    head[:16] = head[0x81:0x91] = version
    struct.pack_into("<BI", head, 0x91, 1, control)
    struct.pack_into("<BI", head, control + 17, 1, data)
    head[data], head[data + 0x26], head[data + 0x27] = 1, 1, 4  # one channel, C3
    struct.pack_into("<HI", head, data + 0x1A, 100, 100)
    write(folder / "a.PNT", version.ljust(0x40, b"\0") + f"{START:%Y%m%d%H%M%S}".encode())
    samples = (np.column_stack([WAVE, 0 * WAVE]).astype(int) + 0x8000).astype("<u2")
    return write(folder / "a.EEG", bytes(head) + samples.tobytes())


def eeglab(folder):
    from scipy.io import savemat

    write(folder / "a.fdt", TWO.astype("<f4").tobytes())
    channels = np.array([("Chest",), ("SpO2",)], [("labels", object)])
    events = np.array(
        [("Hypopnea", 101.0, 800.0)] * 2, [(n, object) for n in ("type", "latency", "duration")]
    )
    fields = {"nbchan": 2, "trials": 1, "pnts": 1000, "srate": 100.0, "xmin": 0.0, "xmax": 9.99}
    savemat(
        folder / "a.set", {"EEG": fields | {"data": "a.fdt", "chanlocs": channels, "event": events}}
    )
    return folder / "a.set"


def fif(folder):
    import mne

    info = mne.create_info(["Chest", "SpO2"], 100, ["resp", "misc"])
    raw = mne.io.RawArray(TWO.T * [[1e-6], [1]], info, first_samp=500, verbose="error")
    raw.set_meas_date((START - dt.timedelta(seconds=5)).replace(tzinfo=dt.UTC))
    raw.set_annotations(mne.Annotations([1], [8], ["Hypopnea"]))
    folder.mkdir(exist_ok=True)
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def persyst(folder):
    write(folder / "a.dat", TWO.tobytes())
    return write(
        folder / "a.lay",
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=100\nHeaderLength=0\n"
        "Calibration=1\nWaveformCount=2\nDataType=0\n[Patient]\nFirst=A\nLast=B\nSex=m\nHand=r\n"
        "BirthDate=01/02/80\nTestDate=03/14/2025\nTestTime=23:50:00\n[ChannelMap]\nChest=1\n"
        "SpO2=2\n[Comments]\n1.0,8.0,0,100,Hypopnea\n",
    )


def nicolet(folder):
    write(
        folder / "a.head",
        "start_ts=2025-03-14 23:50:00.000\nnum_samples=1000\nsample_freq=100\n"
        "conversion_factor=1\nnum_channels=2\nelec_names=[Chest,SpO2]\npat_id=1\n",
    )
    return write(folder / "a.data", TWO.tobytes())


def geneactiv(folder, pages=3):
    """Lying still: 1 g along z."""
    header = (
        "Device Identity\nDevice Type:GENEActiv\n\nCalibration Data\n"
        + "".join(f"{axis} gain:25600\n{axis} offset:0\n" for axis in "xyz")
        + f"Volts:300\nLux:800\n\nMemory Status\nNumber of Pages:{pages}\n"
    )
    body = "".join(
        f"Recorded Data\nDevice Unique Serial Code:1\nSequence Number:{n}\n"
        f"Page Time:2025-03-14 23:50:{3 * n:02}:000\nUnassigned:\nTemperature:30.0\n"
        "Battery voltage:4.1\nDevice Status:Recording\nMeasurement Frequency:100.0\n"
        f"{'000000100000' * 300}\n"
        for n in range(3)
    )
    padding = "\n" * (59 - header.count("\n"))
    return write(folder / "a.bin", (header + padding + body).replace("\n", "\r\n"))


def actigraph(mode=13, epoch="00:00:15", rows="1,2,3,0\n4,5,6,1\n0,0,0,0\n"):
    return (
        "------------ Data File Created By ActiGraph GT3X+ ActiLife v6.13.3 date format d/M/yyyy "
        "at 30 Hz Filter Normal -----------\nSerial Number: X\nStart Time 23:50:00\n"
        f"Start Date 4/3/2025\nEpoch Period (hh:mm:ss) {epoch}\nDownload Time 09:00:00\n"
        "Download Date 5/3/2025\nCurrent Memory Address: 0\n"
        f"Current Battery Voltage: 4.10     Mode = {mode}\n{'-' * 50}\n{rows}"
    )


ACTIWATCH = """"Actiware-Exportdatei (Version 05.00)"
"Identität:","X"
"Zeile","Datum","Zeit","Markierung","Intervallstatus",
1,14.03.2025,23:50:00,Markierung!,AKTIV
"-------------------- Daten nach Epochen -------------------"
"Zeile","Datum","Zeit","Aktivität","Weißes Licht","Schlaf/Wach","Intervallstatus"

1,14.03.2025,23:50:00,kZ,"2,35E+02",kZ,AUSGESCHLOSSEN
2,14.03.2025,23:50:30,307,"184,13",1,AKTIV
3,14.03.2025,23:51:00,0,"0,01",0,RUHE-S
"""
POLAR_ECG = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n" + "".join(
    f"2025-03-14T23:50:{n // 65 / 2:06.3f};{599616000000000000 + n * 10**9 // 130};0.0;{n % 9}\n"
    for n in range(260)
)
POLAR_FLOW = (
    "Name,Sport,Date,Start time,Duration\nA B,OTHER_INDOOR,04-03-2025,23:50:00,00:00:03\n"
    "Sample rate,Time,HR (bpm),Speed (km/h),\n1,00:00:00,60,,\n,00:00:01,61,,\n,00:00:02,62,,\n"
)
WITHINGS = 'start,duration,value\n2025-03-14T23:50:00+01:00,"[60,60]","[58,60]"\n'
OSCAR = (
    "DateTime,Session,Event,Data/Duration\n2025-03-14T23:51:40,1,Obstructive,14.00\n"
    "2025-03-14T23:55:00,1,ClearAirway,11.00\n2025-03-14T23:50:00,1,Pressure,7.40\n"
)
RDANN = (
    "      Time   Date     Sample #  Type  Sub Chan  Num\tAux\n"
    '[23:50:30.000 14/03/2025]  3000     "    0    0    0\tSleep_stage_W duration: 120\n'
    '[23:52:30.000 14/03/2025] 15000     "    0    0    0\tSleep_stage_2 duration: 60\n'
)
