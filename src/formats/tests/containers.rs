use super::*;

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

pub(super) fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut packer = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

pub(super) fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

pub(super) fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub(super) fn tarred(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        tar.append_data(&mut header, name, *bytes).unwrap();
    }
    tar.into_inner().unwrap()
}

#[test]
fn compression_is_seen_through_even_in_several_streams() {
    let (start, end) = S_MTX.as_bytes().split_at(50);
    for pack in [gzip, bzip2, zstd] {
        assert_holds([pack(start), pack(end)].concat(), &real(S));
        assert_holds(pack(&matrix_file(&real(S), Format::Npz)), &real(S));
        let whole = pack(S_MTX.as_bytes());
        assert_refused(&whole[..whole.len() - 3], Code::InvalidFile, None, "truncated");
    }
}

#[test]
fn a_bundle_gives_its_matrix_with_its_right_hand_side() {
    let name = "long".repeat(15);
    let paths =
        ["_b.mtx", "_coord.mtx", ".mtx.gz", "_names.txt"].map(|end| format!("{name}/{name}{end}"));
    let files: [&[u8]; 4] = [b"6\n7\n", b"0.5 1\n1 2\n", &gzip(S_MTX.as_bytes()), b"one\ntwo\n"];
    let mut members: Vec<_> = paths.iter().map(String::as_str).zip(files).collect();
    members.push(("__MACOSX/._a.mtx", b"1\n"));
    for bundle in [gzip(&tarred(&members)), zipped(&members)] {
        let found = contents(&bundle);
        assert_eq!((found.matrix, found.rhs), (real(S), Some(column(&[6.0, 7.0]))));
        let picked = read_with(&bundle, json!({"variable": format!("{name}_b.mtx")})).unwrap();
        assert_eq!(picked.matrix, column(&[6.0, 7.0]));
    }
}

#[test]
fn a_damaged_member_is_named_and_not_passed_over() {
    let (whole, cut) = (S_MTX.as_bytes(), &S_MTX.as_bytes()[..S_MTX.len() - 6]);
    let bundle = |a, b| zipped(&[("A.mtx", a), ("b.txt", b)]);
    assert_refused(bundle(cut, b"6\n7\n"), Code::InvalidFile, Some(4), "in `A.mtx`");
    assert_refused(bundle(whole, b"6\nx\n"), Code::InvalidFile, Some(2), "in `b.txt`");
    let two = zipped(&[("K.mtx", whole), ("M.mtx", whole)]);
    assert_refused(two, Code::AmbiguousFile, None, "variable=");
    let workbook = zipped(&[("[Content_Types].xml", b"<Types/>")]);
    assert_refused(workbook, Code::UnsupportedFormat, None, "CSV");
}
