//! Rebuilds when a file is added to a folder that is embedded in the binary.

fn main() {
    for folder in ["examples", "src/http/web/page"] {
        println!("cargo::rerun-if-changed={folder}");
    }
}
