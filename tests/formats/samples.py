"""Sample files as NumPy and SciPy write them, each with the matrix that it holds.

`python samples.py FOLDER` writes them out by parser, as seeds for fuzzing.
"""

import bz2
import gzip
import io
import sys
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import scipy.io
from odf import opendocument
from odf import table as odf_table
from scipy import sparse


def written(write, *args, **options):
    out = io.BytesIO()
    write(out, *args, **options)
    return out.getvalue()


def random_matrix(rows, cols, is_complex=False, seed=8):
    """Half full, with every bit of the mantissa in use and exponents over most of the range."""
    rng = np.random.default_rng(seed)

    def part():
        return rng.standard_normal((rows, cols)) * 10.0 ** rng.integers(-140, 140, (rows, cols))

    values = part() + 1j * part() if is_complex else part()
    return np.where((rng.random((rows, cols)) < 0.5) | np.eye(rows, cols, dtype=bool), values, 0)


REAL, COMPLEX, SQUARE = random_matrix(6, 8), random_matrix(6, 8, True), random_matrix(6, 6)
FIELDS = {"real": REAL, "complex": COMPLEX}
COUNTS = np.arange(30).reshape(5, 6) % 7


def matrix_market():
    lower = np.tril(COMPLEX[:, :6], -1)
    mirrored = {
        "symmetric": lower.real + lower.real.T + np.eye(6),
        "skew": lower.real - lower.real.T,
        "hermitian": lower + lower.conj().T + np.eye(6),
    }
    for name, a in {**FIELDS, **mirrored, "integer": COUNTS}.items():
        yield f"{name}-array.mtx", written(scipy.io.mmwrite, a), a
        yield f"{name}-coordinate.mtx", written(scipy.io.mmwrite, sparse.coo_array(a)), a
    pattern = written(scipy.io.mmwrite, sparse.coo_array(REAL), field="pattern")
    yield "pattern.mtx", pattern, REAL != 0
    vector = "%%MatrixMarket vector coordinate real general\r\n% c\r\n3 2\r\n1 1.5D0\r\n3 2\r\n"
    yield "utf16.mtx", vector.encode("utf-16"), np.array([[1.5], [0], [2]])


def harwell_boeing():
    for name, a in {
        "real": SQUARE,
        "integer": COUNTS[:, :5],
        "single": (COUNTS[:, :5] - 3.5).astype("f4"),
    }.items():
        out = io.StringIO()
        scipy.io.hb_write(out, sparse.csc_array(a))
        yield f"{name}.rua", out.getvalue().encode(), a
    start = "title\n6 1 1 1 3\n"
    formats = "(3I2) (4I1) (1P,4(1X,D9.2)) (4F4.1)\n"
    assembled = "RSA 2 2 3 0\n" + formats + "FGX 1\n 1 3 4\n122\n  4.00D+00  1.00D 00     30.00\n"
    s = np.array([[4, 1], [1, 3]])
    yield "system.rsa", (start + assembled + "  60  70\n 1.0 1.0\n 1.0 2.0\n").encode(), s
    elemental = "RSE 2 2 3 4\n" + formats + "F 1\n 1 3 4\n212\n 1.0E0 1.0E0 4.0E0 2.0E0\n 6.0 7.0\n"
    yield "elements.rse", (start + elemental).encode(), s


def npy():
    for code in ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16"]:
        for order in "<>":
            a = (COUNTS - (3 if code[0] != "u" else 0)).astype(order + code)
            yield f"{code}-{'little' if order == '<' else 'big'}.npy", written(np.save, a), a
    for name, a in FIELDS.items():
        yield f"{name}.npy", written(np.save, a), a
        yield f"{name}-fortran.npy", written(np.save, np.asfortranarray(a)), a
        yield f"{name}-vector.npy", written(np.save, a[0]), a[:1].T
    yield "bool.npy", written(np.save, COUNTS > 2), COUNTS > 2
    yield "version3.npy", written(np.lib.format.write_array, REAL, version=(3, 0)), REAL
    if np.finfo(np.longdouble).nmant == 63:
        yield "long.npy", written(np.save, REAL.astype(np.longdouble)), REAL
        yield "long-complex.npy", written(np.save, COMPLEX.astype(np.clongdouble)), COMPLEX


def npz():
    for name, a in FIELDS.items():
        csr = sparse.csr_array(a)
        layouts = {layout: csr.asformat(layout) for layout in ["csr", "csc", "coo", "dia"]}
        for layout, stored in {**layouts, "bsr": csr.tobsr((3, 2))}.items():
            packed = written(sparse.save_npz, stored, compressed=name == "real")
            yield f"{name}-{layout}.npz", packed, a
    yield "matrix.npz", written(sparse.save_npz, sparse.csr_matrix(COUNTS)), COUNTS
    for layout in ["csr", "coo"]:
        vector = sparse.coo_array(REAL[0]).asformat(layout)
        yield f"vector-{layout}.npz", written(sparse.save_npz, vector), REAL[:1].T
    coo, csr = sparse.coo_array(REAL), sparse.csr_array(REAL)
    yield (
        "coords.npz",
        written(np.savez, format="coo", shape=REAL.shape, data=coo.data, coords=coo.coords),
        REAL,
    )
    spare = {"data": np.append(csr.data, np.nan), "indices": np.append(csr.indices, -1), "indptr": csr.indptr}
    yield "unpruned.npz", written(np.savez, format="csr", shape=REAL.shape, **spare), REAL
    yield "savez.npz", written(np.savez, A=SQUARE, b=np.ones(6)), SQUARE


def matlab():
    for version, options in {"4": {"format": "4"}, "6": {}, "7": {"do_compression": True}}.items():
        for name, a in {**FIELDS, "int16": COUNTS.astype("i2")}.items():
            for form, stored in {"dense": a, "sparse": sparse.csc_array(a)}.items():
                variables = {"note": "text", "A": stored, "b": np.ones(len(a))}
                yield f"{name}-{form}-v{version}.mat", written(scipy.io.savemat, variables, **options), a
    problem = {"name": "x", "A": sparse.csc_array(SQUARE), "b": SQUARE[:, :1], "aux": {"M": REAL}}
    yield "problem.mat", written(scipy.io.savemat, {"Problem": problem}), SQUARE
    yield "logical.mat", written(scipy.io.savemat, {"A": sparse.csc_array(REAL != 0)}), REAL != 0


def version73(out, a, is_sparse, struct=None):
    """Lays a variable out as MATLAB does, in deflated chunks."""

    def add(group, name, values):
        values = np.ascontiguousarray(values)
        stored = values.view([("real", "f8"), ("imag", "f8")]) if values.dtype == complex else values
        return group.create_dataset(name, data=stored, chunks=(3,) * values.ndim, compression="gzip")

    with h5py.File(out, "w", userblock_size=512) as file:
        parent = file.create_group(struct) if struct else file
        if struct:
            parent.attrs["MATLAB_class"] = np.bytes_("struct")
        variable = parent.create_group("A") if is_sparse else add(parent, "A", a.T)
        variable.attrs["MATLAB_class"] = np.bytes_("double")
        if is_sparse:
            csc = sparse.csc_array(a)
            variable.attrs["MATLAB_sparse"] = np.uint64(len(a))
            for name, values in {
                "data": csc.data,
                "ir": csc.indices.astype("u8"),
                "jc": csc.indptr.astype("u8"),
            }.items():
                add(variable, name, values)
    out.seek(0)
    out.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def matlab73():
    for name, a in FIELDS.items():
        yield f"{name}-dense.mat", written(version73, a, False), a
        yield f"{name}-sparse.mat", written(version73, a, True), a
    yield "problem.mat", written(version73, SQUARE, True, "Problem"), SQUARE


def damaged_version73():
    """Files whose tree of chunks would take gigabytes to follow, and what the refusal says."""
    sound = written(version73, REAL, False)
    node = sound.index(b"TREE\1")
    # After 24 bytes of header, each entry has a key of 32 bytes and then an address.
    entries = [node + 24 + 40 * k for k in range(6)]
    huge, endless = bytearray(sound), bytearray(sound)
    huge[entries[0] : entries[0] + 4] = b"\xff" * 4
    yield "huge-chunk.mat", bytes(huge), "claim more bytes"
    child = node
    for level in range(1, 16):
        key = sound[entries[0] : entries[0] + 32]
        header = b"TREE\1" + bytes([level, 6, 0]) + b"\xff" * 16
        parent = header + (key + (child - 512).to_bytes(8, "little")) * 6 + key
        child, endless = len(endless), endless + parent
    root = sound.index(b"\3\2\3" + (node - 512).to_bytes(8, "little")) + 3
    endless[root : root + 8] = (child - 512).to_bytes(8, "little")
    yield "endless-tree.mat", bytes(endless), "without end"


def listing():
    s = np.array([[4, 1], [1, 3]])

    def lines(form, base, a=s):
        return "".join(form.format(i + base, j + base, a[i, j]) + "\n" for i, j in np.argwhere(a))

    matrices = {
        "hypre": "0 1 0 1\n" + lines("{} {} {:.14e}", 0),
        "abaqus": lines("{},1, {},1, {:.15e}", 1, np.tril(s)),
        "calculix": lines("{} {} {:20.13e}", 1, np.triu(s)),
        "petsc": "% Size = 2 2\nzzz = [\n" + lines("{} {} {:18.16e}", 1) + "];\n A = spconvert(zzz);\n",
        "dealii": lines("({},{}) {}", 0),
        "morse": "# Sparse Matrix (Morse)\n2 2 0 4\n" + lines("{} {} {}", 1),
        "freefem": "#  HashMatrix Matrix (COO)\n2 2 4 0 0 0 0\n" + lines("{} {} {}", 0),
    }
    vectors = {
        "hypre": "0 1\n0 6.000000e+00\n1 7.000000e+00\n",
        "abaqus": "*CLOAD, REAL\n1 6.0\n2 7.0\n",
        "petsc": "b = [\n6.0\n7.0\n];\n",
        "freefem": "2\t\n\t6\t7\t",
    }
    for kind, texts, expected in [("matrix", matrices, s), ("vector", vectors, np.array([[6], [7]]))]:
        for name, text in texts.items():
            yield f"{name}-{kind}.txt", text.encode(), expected


def workbook():
    a = COUNTS / 4 - 0.125
    book = openpyxl.Workbook()
    for row in [["Stiffness"], [], *a.tolist()]:
        book.active.append(row)
    yield "a.xlsx", written(book.save), a
    document, sheet = opendocument.OpenDocumentSpreadsheet(), odf_table.Table(name="A")
    for values in a.tolist():
        row = odf_table.TableRow()
        for value in values:
            row.addElement(odf_table.TableCell(valuetype="float", value=value))
        sheet.addElement(row)
    document.spreadsheet.addElement(sheet)
    yield "a.ods", written(document.write), a
    sheet.addElement(row := odf_table.TableRow(numberrowsrepeated=2))
    row.addElement(odf_table.TableCell(valuetype="float", value=0.5, numbercolumnsrepeated=6))
    yield "repeats.ods", written(document.write), np.vstack([a, np.full((2, 6), 0.5)])


def petsc():
    for integer in [">i4", ">i8"]:
        for scalar, a in {">f8": REAL, ">c16": COMPLEX, ">f4": COUNTS}.items():
            csr = sparse.csr_array(a)
            header = [1211216, *a.shape, csr.nnz, *np.diff(csr.indptr), *csr.indices]
            parts = [
                np.array(header, integer),
                csr.data.astype(scalar),
                np.array([1211214, len(a)], integer),
                np.ones(len(a), scalar),
            ]
            yield f"{integer[1:]}-{scalar[1:]}.bin", b"".join(part.tobytes() for part in parts), a
    dense = np.array([1211216, *REAL.shape, -1], ">i4").tobytes() + REAL.astype(">f8").tobytes()
    yield "dense.bin", dense, REAL


def table():
    for name, delimiter in {"comma": ",", "semicolon": ";", "tab": "\t", "space": " "}.items():
        for field, a in FIELDS.items():
            yield f"{field}-{name}.txt", written(np.savetxt, a, delimiter=delimiter), a
    german = written(np.savetxt, REAL, delimiter=";").replace(b".", b",")
    yield "german.csv", b"sep=;\r\nMatrix A\r\n;;\r\n" + german, REAL
    coo = sparse.coo_array(SQUARE)
    for base in [0, 1]:
        listed = np.column_stack([coo.row + base, coo.col + base, coo.data])
        yield f"triplets-{base}.txt", written(np.savetxt, listed), SQUARE
        named = written(np.savetxt, listed, fmt="%d,%d,%.17g", header="row,col,value", comments="")
        yield f"named-{base}.csv", named, SQUARE
    yield "notes.csv", b"node,load,note\n2,7,measured\n1,6,\n", np.array([[6], [7]])
    yield "fortran.txt", b" (1.5,-2.0)\n (3.0,0.0)\n", np.array([[1.5 - 2j], [3]])
    yield "labels.csv", b',0,1\n0,"1,234.5",1\n1,1,3\n', np.array([[1234.5, 1], [1, 3]])


def tar(out, members, tar_format):
    with tarfile.open(fileobj=out, mode="w", format=tar_format) as bundle:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            bundle.addfile(entry, io.BytesIO(content))


def zipped(out, members):
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, content in members.items():
            bundle.writestr(name, content)


def archive():
    text = written(scipy.io.mmwrite, sparse.coo_array(SQUARE))
    rhs = written(scipy.io.mmwrite, SQUARE[:, :1])
    yield "a.mtx.gz", gzip.compress(text[:99]) + gzip.compress(text[99:]), SQUARE
    yield "a.mtx.bz2", bz2.compress(text), SQUARE
    yield "a.npz.gz", gzip.compress(written(sparse.save_npz, sparse.csr_array(SQUARE))), SQUARE
    for name, tar_format in {"g" * 60: tarfile.GNU_FORMAT, "p" * 60: tarfile.PAX_FORMAT}.items():
        members = {f"{name}/{name}_b.mtx": rhs, f"{name}/{name}.mtx": text}
        yield f"{name[0]}.tar.gz", gzip.compress(written(tar, members, tar_format)), SQUARE
    members = {"README.txt": b"2 files", "a.mtx": text, "a_b.mtx.gz": gzip.compress(rhs)}
    yield "a.tar", written(tar, members, tarfile.USTAR_FORMAT), SQUARE
    yield "a.zip", written(zipped, members), SQUARE
    ranks = {f"IJ.A.0000{k}": f"{k} {k} {k} {k}\n{k} {k} {4 - k:e}\n".encode() for k in range(2)}
    yield "ranks.tar", written(tar, ranks, tarfile.USTAR_FORMAT), np.diag([4, 3])


PARSERS = [
    matrix_market,
    harwell_boeing,
    npy,
    npz,
    matlab,
    matlab73,
    petsc,
    table,
    listing,
    workbook,
    archive,
]


def unpacked(content):
    """A zip file in the form that its fuzz target takes, where no checksum stops a mutation."""
    with zipfile.ZipFile(io.BytesIO(content)) as bundle:
        return b"".join(b"@@@@%s=%s" % (n.encode(), bundle.read(n)) for n in bundle.namelist())


if __name__ == "__main__":
    for parser in PARSERS:
        folder = Path(sys.argv[1], parser.__name__)
        folder.mkdir(parents=True, exist_ok=True)
        for name, content, _ in parser():
            (folder / name).write_bytes(unpacked(content) if parser in (npz, workbook) else content)
