//! `krylovd solve`, here and on a server.

use std::fs;
use std::io::Write;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::*;

const ROOT: &str =
    r#"{"problem": {"type": "nonlinear", "equations": ["w*w - 2"], "variables": {"w": 1}}}"#;

fn archive(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, content.as_bytes()).unwrap();
    }
    archive.into_inner().unwrap()
}

struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let files = [
            ("A.mtx", MATRIX.into()),
            ("b.mtx", RHS.into()),
            ("broken.mtx", MATRIX.replace("2 2 3\n", "2 2 x\n").into()),
            ("system.dat", system_file()),
            ("line.json", line(100).to_string().into()),
            ("A.tar", archive(&[("A.mtx", MATRIX), ("y.mtx", RHS)])),
            ("root.json", ROOT.into()),
        ];
        files
            .iter()
            .for_each(|(name, content)| fs::write(folder.path().join(name), content).unwrap());
        fs::create_dir(folder.path().join("folder.npy")).unwrap();
        Self(folder)
    }

    /// The exit status, the output and the notes of `krylovd solve`. A system is piped to it.
    fn solve(&self, arguments: &str, token: &str) -> (i32, String, String) {
        let mut command = krylovd();
        command.arg("solve").args(arguments.split_whitespace()).env("KRYLOVD_TOKEN", token);
        let (input, mut pipe) = std::io::pipe().unwrap();
        pipe.write_all(&system_file()).unwrap();
        drop(pipe);
        let output = command.current_dir(&self.0).stdin(input).output().unwrap();
        let [out, notes] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        (output.status.code().unwrap(), out, notes)
    }

    fn x(&self) -> Value {
        fs::read_to_string(self.0.path().join("x.json")).unwrap().parse::<Value>().unwrap()["x"]
            .take()
    }

    /// What must hold wherever the solve runs. It gives the solution of a longer solve.
    fn check(&self, place: &str, token: &str) -> Value {
        let solve = |arguments: &str| self.solve(&format!("{arguments} {place}"), token);
        let (status, out, _) = solve("A.mtx b.mtx --method cg --rtol 1e-12 --json -o x.json");
        let result: Value = out.parse().unwrap();
        assert_eq!(
            (status, &result["converged"], &result["method"]["type"]),
            (0, &true.into(), &"cg".into())
        );
        assert_near(&self.x(), &[1.0, 2.0]);
        let (status, out, notes) = solve("A.mtx -o x.json");
        assert!(
            status == 0 && out.starts_with("converged") && notes.contains("b = A·1"),
            "{out}{notes}"
        );
        assert_near(&self.x(), &[1.0, 1.0]);
        for system in ["system.dat", "/dev/stdin", "A.mtx system.dat", "A.tar --rhs-variable y"] {
            let (status, _, notes) = solve(&format!("{system} -o x.json"));
            assert!(status == 0 && !notes.contains("A·1"), "{system}: {notes}");
            assert_near(&self.x(), &[1.0, 2.0]);
        }
        assert!(solve("--spec root.json").2.contains("w = 1.41421"));

        let (status, out, _) = solve("--spec line.json --max-iterations 3");
        assert!(status == 1 && out.starts_with("not converged (max_iterations)"), "{out}");
        for (arguments, word) in [
            ("broken.mtx", "line 2"),
            ("absent.mtx b.mtx", "absent.mtx"),
            ("A.mtx --method gmers", "`gmres`"),
            ("A.mtx --rtol -1", "rtol"),
            ("A.mtx -o x.npi", "`npy`"),
            ("A.mtx --method gmers -o folder.npy", "is a directory"),
            ("A.mtx --spec line.json", "unknown part"),
            ("A.mtx --part matrix=system.dat", "already"),
        ] {
            let (status, out, notes) = solve(arguments);
            assert!(status == 2 && out.is_empty() && notes.contains(word), "{arguments}: {notes}");
        }
        assert_eq!(solve("absent.mtx").2.matches("absent.mtx").count(), 1);
        assert_eq!(solve("--spec line.json -o x.json").0, 0);
        self.x()
    }
}

#[test]
fn solve_behaves_alike_here_and_on_a_server() {
    let (desk, server) = (Desk::new(), Server::start(&[]));
    let (token, remote) = (server.user("ann").token.unwrap(), format!("--server {}", server.url));
    assert_eq!(desk.check("", ""), desk.check(&remote, &token));
    let (status, _, notes) = desk.solve(&format!("A.mtx {remote}"), "");
    assert!(status == 2 && notes.contains("KRYLOVD_TOKEN"), "{notes}");
    assert_eq!(desk.solve(&format!("A.mtx {remote} --token {token}"), "").0, 0);
}
