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
            ("upper.txt", "i j v\n1 1 4\n1 2 1\n2 2 3\n".into()),
            ("numbered.txt", "1 6.0\n2 7.0\n".into()),
            ("IJ.A.00000", "0 0 0 0\n0 0 4.0\n0 1 1.0\n".into()),
            ("IJ.A.00001", "1 1 1 1\n1 0 1.0\n1 1 3.0\n".into()),
        ];
        files
            .iter()
            .for_each(|(name, content)| fs::write(folder.path().join(name), content).unwrap());
        fs::create_dir(folder.path().join("folder.npy")).unwrap();
        fs::hard_link(folder.path().join("b.mtx"), folder.path().join("hard.csv")).unwrap();
        std::os::unix::fs::symlink("A.mtx", folder.path().join("soft.npy")).unwrap();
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
        for system in [
            "system.dat",
            "/dev/stdin",
            "A.mtx system.dat",
            "A.tar --rhs-variable y",
            "upper.txt numbered.txt --symmetry symmetric",
            "IJ.A b.mtx",
            "IJ.A.00001 b.mtx",
        ] {
            let (status, _, notes) = solve(&format!("{system} -o x.json"));
            assert!(status == 0 && !notes.contains("A·1"), "{system}: {notes}");
            assert_near(&self.x(), &[1.0, 2.0]);
        }
        assert!(solve("--spec root.json").2.contains("w = 1.41421"));

        assert!(solve("A.mtx b.mtx").1.ends_with("x =\n  1\n  2\n"));
        let (_, out, notes) = solve("upper.txt numbered.txt");
        for words in ["warning: upper.txt: ", "`--symmetry symmetric`", "`--read rhs.layout=dense`"]
        {
            assert!(out.contains(words) || notes.contains(words), "{out}{notes}");
        }
        assert!(solve("A.mtx numbered.txt --read rhs.layout=dense").1.ends_with("  2\n"));

        let (status, out, _) = solve("--spec line.json --max-iterations 3");
        assert!(
            out.contains("`--max-iterations`") && out.contains("100 entries; to save it"),
            "{out}"
        );
        assert!(status == 1 && out.starts_with("not converged (max_iterations)"), "{out}");
        for (arguments, word) in [
            ("broken.mtx", "line 2"),
            ("absent.mtx b.mtx", "absent.mtx"),
            ("A.mtx --method gmers", "`gmres`"),
            ("A.mtx --rtol -1", "error: `--rtol` must be"),
            ("A.mtx --method lu", "--method: unknown method `lu`; did you mean `direct`?"),
            ("A.mtx --tol 1e-3", "'--rtol'"),
            ("A.mtx -ksp_max_it 3", "'--max-iterations'"),
            ("A.mtx --read x0.layout=dense", "unknown part"),
            ("A.mtx b.mtx -o folder.npy/../A.mtx", "write over the input A.mtx"),
            ("A.mtx b.mtx -o soft.npy", "write over the input A.mtx"),
            ("A.mtx b.mtx -o hard.csv", "write over the input b.mtx"),
            ("--spec line.json -o line.json", "write over"),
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
