"""Write COMTRADE records from the standard's layout, without the product's writer."""

import struct

CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}
ANALOG = "{n},V{n},,,V,0.5,1,{skew},-32767,32767,400,100,{side}"


def config(kind, rates, analogs=2, statuses=0, *, skew=0, side="P", factor=1, fraction="250000"):
    lines = ["Station,Relay,2013", f"{analogs + statuses},{analogs}A,{statuses}D"]
    lines += [ANALOG.format(n=n + 1, skew=skew, side=side) for n in range(analogs)]
    lines += [f"{n + 1},U> {n + 1},,,0" for n in range(statuses)]
    lines += ["50", str(len(rates) if rates[0][0] else 0), *(f"{r},{n}" for r, n in rates)]
    lines += [f"03/02/2024,04:05:6.{fraction}"] * 2 + [kind, str(factor), "+1,+1", "0,0"]
    return "\r\n".join(lines) + "\r\n"


def data(kind, stamps, analog, status=None):
    rows = zip(stamps, analog, status or [[]] * len(analog), strict=True)
    return b"".join(_row(kind, n, *row) for n, row in enumerate(rows, 1))


def _row(kind, number, stamp, values, bits):
    if kind == "ASCII":
        return (",".join(map(str, [number, stamp, *values, *bits])) + "\r\n").encode()
    packed = sum(bit << at for at, bit in enumerate(bits)).to_bytes(
        -(-len(bits) // 16) * 2, "little"
    )
    return struct.pack(f"<II{len(values)}{CODES[kind]}", number, stamp, *values) + packed


def save(folder, text, samples, combined=False):
    if combined:
        head = f"--- file type: CFG ---\r\n{text}--- file type: DAT X: {len(samples)} ---\r\n"
        (folder / "r.cff").write_bytes(head.encode() + samples)
        return folder / "r.cff"
    (folder / "r.dat").write_bytes(samples)
    (folder / "r.cfg").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "r.cfg"
