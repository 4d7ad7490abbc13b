"""One invented triangle, written in each format from the format's description and not by the product."""

import dense
import numpy as np

NAMES = ["BASE 1", "PT7", "007"]
XYZ_M = dense.geocentric(
    np.array([49.0, 49.004, 48.997]), np.array([-19.9, -19.895, -19.891]), np.array([700.0, 720.0, 650.0])
).round(4)
ENDS = [(0, 1), (1, 2), (0, 2)]
DELTA_M = np.array([XYZ_M[b] - XYZ_M[a] for a, b in ENDS]) + np.diag([0.003, -0.002, 0.004])
SIGMA_M = np.array([0.002, 0.001, 0.003])
CORRELATIONS = (0.1, 0.5, -0.2)
TERMS = (4e-6, 2e-7, 3e-6, 1e-6, -6e-7, 9e-6)
COVARIANCE = np.array(TERMS)[[0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(3, 3)
CROSS_CORRELATIONS = np.array([[0.2, 0.05, 0.1], [0.0, 0.3, -0.04], [0.12, 0.0, 0.25]])
VECTORS = [(NAMES[a], NAMES[b], delta) for (a, b), delta in zip(ENDS, DELTA_M, strict=True)]


def joined(values, separator, form=".4f"):
    return separator.join(f"{value:{form}}" for value in values)


def csv():
    rows = [f"{a},{b},{joined(delta, ',')},{joined(TERMS, ',', '.3e')}" for a, b, delta in VECTORS]
    return "\n".join(["from,to,dx,dy,dz,cxx,cxy,cxz,cyy,cyz,czz", *rows, ""])


def tdef(unit="meters", unit_m=1.0):
    lines = [
        "[General]",
        "Source=Office",
        "GPSVectors=MarkToMark",
        f"CoordinateUnits={unit}",
        "Separator=:",
        "",
        "[Stations]",
    ]
    for name, xyz in zip(NAMES, XYZ_M, strict=True):
        lat, lon, h = dense.geodetic(xyz)
        lines.append(f"Station=2:?:{name}:{np.degrees(lat):.9f}N:{-np.degrees(lon):.9f}W:{h:.4f}:?:?:?:0:0:0:?:?")
    lines.append("[GPS]")
    tail = "1.5:1.6:PostProcessed:?:0.011:?:16 02 2020:22 50 34.0:17 02 2020:01 51 22.0:E:Static:Static:Fixed:L2"
    lines += [
        f"Vector=1:?:{a}:{b}:{joined(delta / unit_m, ':', '.7f')}:{joined(TERMS, ':', '.4e')}:{tail}"
        for a, b, delta in VECTORS
    ]
    return "\r\n".join([*lines, "[Azimuths]", ""])


def leica():
    lines = ["@%Unit:                m", "@%Coordinate type:     Cartesian"]
    for (a, _), (start, end, delta) in zip(ENDS, VECTORS, strict=True):
        lines += [
            f"@#{end:16}{joined(XYZ_M[a] + delta, '', '15.4f')}     MEAS    0.001  12",
            f"@&   0.90000 {joined(TERMS, ' ', '.12f')}",
            f"@+{start:16}{joined(XYZ_M[a], '', '15.4f')}",
            f"@-{end:16}{joined(delta, '', '15.4f')}",
            f"@=   0.50000 {joined(np.array(TERMS) * 4, ' ', '.12f')}",
            "@:         1.4500         0.0000",
            "@*23.04.2019 08:15:00",
        ]
    return "\n".join([*lines, ""])


def tags(names, values):
    return "".join(f"<{name}>{value}</{name}>" for name, value in zip(names.split(), values, strict=True))


def gvx(session=False):
    """Each end of each vector has its own POINT, as exports do."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<GVX VERSION="1.0">']
    for k, (ends, delta) in enumerate(zip(ENDS, DELTA_M, strict=True)):
        for side, station in zip("ab", ends, strict=True):
            lat, lon, h = dense.geodetic(XYZ_M[station])
            position = tags("LATITUDE LONGITUDE ELLIPSOIDAL_HEIGHT", [np.degrees(lat), np.degrees(lon) + 360, h])
            lines.append(
                f"<POINT><COORDINATES><GEODETIC_COORDINATES>{position}</GEODETIC_COORDINATES></COORDINATES>"
                f"<NAME>{NAMES[station]}</NAME><ID>{side}{k}</ID><ARP_HEIGHT>2</ARP_HEIGHT></POINT>"
            )
        lines += [
            "<GNSS_VECTOR>" + tags("ID INITIAL_POINT_ID TERMINAL_POINT_ID", [f"V{k}", f"a{k}", f"b{k}"]),
            f"<QUALITY_CONTROL><RMS>0.011</RMS></QUALITY_CONTROL><ECEF_DELTAS>{tags('DX DY DZ', delta)}</ECEF_DELTAS>",
            tags("CORRELATION_MATRIX", [tags("SDX SDY SDZ PXY PXZ PYZ", [*SIGMA_M, *CORRELATIONS])]) + "</GNSS_VECTOR>",
        ]
    if session:
        lines.append(
            '<SESSION ID="S" TOTAL_VECTORS="2"><CROSS_CORRELATION_MATRIX ORDER="XYZ">'
            '<CCM_BLOCK VECTOR_ID_ROW="V2" VECTOR_ID_COL="V0">'
            f"<CORRELATIONS>{joined(CROSS_CORRELATIONS.T.ravel(), ',')}</CORRELATIONS></CCM_BLOCK>"
            "</CROSS_CORRELATION_MATRIX></SESSION>"
        )
    return "\n".join([*lines, "</GVX>", ""])


def gfile(vector="C", terms="D"):
    lines = ["AXX2020 2162020 217"]
    for (a, b), delta in zip(ENDS, DELTA_M, strict=True):
        width = 11 if vector == "C" else 13
        lines.append(f"{'B2020 216 1 02020 216 3 0 1':51}33")
        lines.append(
            f"{vector}{a + 1:04d}{b + 1:04d}"
            + "".join(f"{round(d * 1e4):{width}d}{round(s * 1e4):5d}" for d, s in zip(delta, SIGMA_M, strict=True))
        )
        values = (
            [f"{round(r * 1e7):9d}" for r in CORRELATIONS]
            if terms == "D"
            else [f"{round(TERMS[k] * 1e8):12d}" for k in (1, 2, 4)]
        )
        lines.append(
            terms
            + "".join(pair + value for pair, value in zip(("  1  2", "  1  3", "  2  3"), values, strict=True))
            + "  0  0        0"
        )
    return "\n".join([*lines, ""])


def starnet(options=".GPS WEIGHT COVARIANCE"):
    lines = ["# an export", options]
    as_sigmas = "stderr" in options
    for k, (a, b, delta) in enumerate(VECTORS):
        lines += [
            f"G0 'V{k} PostProcessed 28-APR-2025 12:21:00.0 day.asc",
            f"G1 {a.replace(' ', '')}-{b} {joined(delta, ' ')}  # a comment",
            f"G2 {joined(SIGMA_M if as_sigmas else SIGMA_M**2, ' ', '.6E')}",
            f"G3 {joined(CORRELATIONS if as_sigmas else np.array(TERMS)[[1, 2, 4]], ' ', '.6E')}",
        ]
    return "\n".join([*lines, ""])


def dna():
    lines = ["!#=DNA 3.01 MSR    13.12.2018      ITRF2014    01.01.2020         3", "* a comment"]
    for a, b, delta in VECTORS:
        lines.append(f"G {a:20}{b:20}{'':20}" + "      1.00" * 4)
        lines += [f"{'':62}{delta[row]:20.4f}{joined(COVARIANCE[row, : row + 1], '', '20.13e')}" for row in range(3)]
    return "\n".join([*lines, ""])


def dynaml():
    lines = ['<?xml version="1.0"?>', '<DnaXmlFormat type="Measurement File">']
    for a, b, delta in VECTORS:
        body = tags("X Y Z SigmaXX SigmaXY SigmaXZ SigmaYY SigmaYZ SigmaZZ", [*delta, *TERMS])
        lines += [
            f"<DnaMeasurement><Type>G</Type><Ignore/>{tags('First Second', [a, b])}",
            f"<GPSBaseline>{body}</GPSBaseline></DnaMeasurement>",
        ]
    return "\n".join([*lines, "</DnaXmlFormat>", ""])


def rtklib(
    rover=1, precision="0.0020 0.0010 0.0030 0.0004 -0.0008 0.0017", inputs=("rover.obs", "base.obs"), quality=1
):
    return "\n".join(
        [
            "% program   : RTKLIB ver.2.4.3",
            *(f"% inp file  : C:\\data\\{name}" for name in inputs),
            "% pos mode  : static",
            f"% ref pos   : {joined(XYZ_M[0], ' ')}",
            "%  GPST   x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) sdzx(m) age(s) ratio",
            f"2020/01/01 00:00:00.000 {joined(XYZ_M[rover] + 0.3, ' ')} 2 7 0.9 0.9 0.9 0 0 0 0.00 1.0",
            f"2020/01/01 00:00:30.000 {joined(XYZ_M[rover], ' ')} {quality} 7 {precision} 0.00 26.3",
            "",
        ]
    )


POSITIONS_COVARIANCE = np.kron(np.eye(3) + 0.5, COVARIANCE)


def sinex(form="L COVA", covariance=POSITIONS_COVARIANCE, sigma_factor=1.0, xyz_m=XYZ_M, day="20:047"):
    """With a velocity between the positions."""
    count = len(covariance) + 1
    full = np.insert(np.insert(covariance, 3, 0, axis=0), 3, 0, axis=1)
    full[3, 3] = 1e-8
    sigma = np.sqrt(np.diag(full))
    kinds = [(f"STA{axis}", f"ST{k:02d}", "m") for k in range(len(xyz_m)) for axis in "XYZ"]
    kinds.insert(3, ("VELX", "ST00", "m/y"))
    lines = [f"%=SNX 2.02 ABC 20:050:00000 ABC {day}:00000 {day}:86370 P {count:05d} 2 S", "+SOLUTION/STATISTICS"]
    lines += [f" {'VARIANCE FACTOR':30} {sigma_factor**2:22.15f}", "-SOLUTION/STATISTICS", "+SOLUTION/ESTIMATE  "]
    for k, ((kind, site, unit), value) in enumerate(zip(kinds, np.insert(xyz_m.ravel(), 3, 0.01), strict=True)):
        lines.append(
            f" {k + 1:5d} {kind:6} {site}  A    1 {day}:43200 {unit:4} 2 {value:21.14E} {sigma[k] * sigma_factor:11.5E}"
        )
    lines += ["-SOLUTION/ESTIMATE", f"+SOLUTION/MATRIX_ESTIMATE {form}"]
    if "CORR" in form:
        full = full / np.outer(sigma, sigma) + np.diag(sigma - 1)
    elif "INFO" in form:
        full = np.linalg.inv(full)
    for row in range(count):
        first, last = (0, row + 1) if form[0] == "L" else (row, count)
        lines += [
            f" {row + 1:5d} {k + 1:5d} {joined(full[row, k : min(k + 3, last)], ' ', '21.14E')}"
            for k in range(first, last, 3)
        ]
    return "\n".join([*lines, f"-SOLUTION/MATRIX_ESTIMATE {form}", "%ENDSNX", ""])


def observed_again(text, millimetres):
    """The same file as another survey, with every dx longer."""
    for dx in DELTA_M[:, 0]:
        for form in (".7f", ".4f"):
            text = text.replace(f"{dx:{form}}", f"{dx + millimetres / 1e3:{form}}")
    return text
