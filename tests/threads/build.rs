//! Copies the crate's thread protocols, with loom's atomics, locks and threads in place of std's.

use std::path::Path;
use std::{env, fs};

fn main() {
    for name in ["team/crew.rs", "team/tasks.rs", "triangular/pipeline.rs"] {
        let path = Path::new("../../src/linalg").join(name);
        println!("cargo::rerun-if-changed={}", path.display());
        let source = fs::read_to_string(&path).unwrap();
        let code = source.split("#[cfg(test)]").next().unwrap().replace("//!", "//");
        let swap = |code: String, module| {
            code.replace(&format!("std::{module}"), &format!("crate::modelled::{module}"))
        };
        let copy = Path::new(&env::var("OUT_DIR").unwrap()).join(path.file_name().unwrap());
        fs::write(copy, ["sync", "thread", "hint"].into_iter().fold(code, swap)).unwrap();
    }
}
