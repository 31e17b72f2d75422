//! Feeds libFuzzer's inputs to the parser that `FUZZ_TARGET` names. Start it with `fuzz/run`.
//!
//! Any input may be refused. None may panic, hang, exhaust memory or give an unsound matrix.
#![no_main]

use std::io::{Cursor, Write};
use std::sync::LazyLock;

use krylovd::{Code, Inputs, JobSpec, ReadOptions};
use serde_json::json;
use zip::write::SimpleFileOptions;

static TARGET: LazyLock<String> =
    LazyLock::new(|| std::env::var("FUZZ_TARGET").expect("FUZZ_TARGET names the parser"));

libfuzzer_sys::fuzz_target!(init: let_foreign_panics_unwind(), |input: &[u8]| match TARGET.as_str() {
    "expression" => evaluate(&String::from_utf8_lossy(input)),
    "npz" | "workbook" => read(&zipped(input)),
    // The seeds steer the rest, since a file's content picks its reader.
    _ => read(input),
});

/// The reader catches a panic of the HDF5 parser, and refuses the file. Any that is not caught
/// still ends the run.
fn let_foreign_panics_unwind() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("hdf5-pure")) {
            abort(panic);
        }
    }));
}

fn read(bytes: &[u8]) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    let options = match bytes.len() % 8 {
        0 => json!({"layout": "triplets", "decimal": "point"}),
        1 => json!({"index_base": 0, "decimal": "comma", "variable": "b"}),
        2 => json!({"symmetry": "hermitian", "rhs_variable": "b"}),
        _ => json!({}),
    };
    let options: ReadOptions = serde_json::from_value(options).unwrap();
    match krylovd::read(file.path(), &options) {
        Ok(contents) => {
            // Any file may be taken for the right-hand side of its own matrix, or be refused.
            drop(contents.clone().into_rhs_for(&contents));
            for matrix in [Some(contents.matrix), contents.rhs, contents.x0].iter().flatten() {
                assert!(matrix.entries().map(|(i, j, _)| (i, j)).is_sorted_by(|a, b| a < b));
                assert!(matrix.entries().all(|(_, j, [re, im])| {
                    j < matrix.cols() && re.is_finite() && im.is_finite() && [re, im] != [0.0; 2]
                }));
            }
        }
        Err(error) => assert!(!matches!(error.code, Code::Internal | Code::Io), "{error}"),
    }
}

/// Members written as `@@@@name=content`, in a zip whose checksums are right.
fn zipped(input: &[u8]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let marks: Vec<usize> = memchr::memmem::find_iter(input, "@@@@").chain([input.len()]).collect();
    for ends in marks.windows(2) {
        let mut halves = input[ends[0] + 4..ends[1]].splitn(2, |&byte| byte == b'=');
        let name = String::from_utf8_lossy(halves.next().unwrap_or_default());
        if zip.start_file(name, options).is_ok() {
            zip.write_all(halves.next().unwrap_or_default()).unwrap();
        }
    }
    zip.finish().unwrap().into_inner()
}

fn evaluate(text: &str) {
    let data = json!({"A": [[4, 1], [1, 3]], "b": [1, 2], "c": 2});
    for problem in [
        json!({"type": "elliptic", "grid": [2, 2, 2], "source": text}),
        json!({"type": "nonlinear", "residual": text, "data": data, "x0": [1, 2]}),
        json!({"type": "nonlinear", "equations": [text, "x - y"], "variables": {"x": 1, "y": 2}}),
    ] {
        let spec = json!({"problem": problem, "stop": {"max_iterations": 2}, "threads": 1});
        let outcome =
            JobSpec::from_value(spec).and_then(|spec| krylovd::solve(&spec, &Inputs::new()));
        if let Err(error) = outcome {
            assert_ne!(error.code, Code::Internal, "{error}");
        }
    }
}
