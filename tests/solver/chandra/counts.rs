//! The source's tables. Its printed counts come from random solutions in single precision, so the
//! targets are those of an independent double-precision script on the smooth solution.

use serde_json::{Value, json};

use super::{converged, model, nine_point, spec};

const SQUARES: &[usize] = &[16, 32, 64];
const CUBES: &[usize] = &[4, 8, 16];

/// Prints a Markdown table row by row, and fails at the end if any count was off by more than one.
struct Table {
    misses: Vec<String>,
    text: String,
    problem: String,
    cells: &'static [usize],
}

impl Table {
    fn new() -> Self {
        let text = "| Table | Problem; 1/h | Method | Printed | Reference | krylovd |\n\
                    |---|---|---|---|---|---|\n";
        Self { misses: Vec::new(), text: text.into(), problem: String::new(), cells: &[] }
    }

    /// Names the problem and the grids of the rows that follow.
    fn on(&mut self, problem: &str, cells: &'static [usize]) {
        (self.problem, self.cells) = (format!("{problem}; {}", list(cells)), cells);
    }

    /// `job` is given the place of a grid in the list, and its 1/h.
    fn row(
        &mut self,
        [table, method, printed]: [&str; 3],
        reference: &[u64],
        job: impl Fn(usize, usize) -> Value,
    ) {
        let count = |(k, &cells)| converged(job(k, cells)).iterations;
        let ours: Vec<u64> = self.cells.iter().enumerate().map(count).collect();
        let cells = [table, &self.problem, method, printed, &list(reference), &list(&ours)];
        let line = format!("| {} |\n", cells.join(" | "));
        assert_eq!(ours.len(), reference.len());
        if ours.iter().zip(reference).any(|(ours, &reference)| ours.abs_diff(reference) > 1) {
            self.misses.push(line.clone());
        }
        self.text += &line;
    }

    fn finish(self) {
        println!("\n{}", self.text);
        assert!(self.misses.is_empty(), "{:#?}", self.misses);
    }
}

fn list<T: ToString>(counts: &[T]) -> String {
    counts.iter().map(T::to_string).collect::<Vec<_>>().join(", ")
}

/// The same method and preconditioner on each grid of a model problem.
fn each(
    dimensions: usize,
    fields: Value,
    method: &'static str,
    preconditioner: impl Into<Value>,
) -> impl Fn(usize, usize) -> Value {
    let preconditioner = preconditioner.into();
    move |_, cells| spec(model(dimensions, cells, fields.clone()), method, preconditioner.clone())
}

fn ssor(block: &str) -> Value {
    json!({"type": "ssor", "block": block})
}

#[test]
fn validation_of_chapters_4_and_6_in_two_dimensions() {
    let mut table = Table::new();
    let cg = |m: Value| each(2, json!({}), "cg", m);
    table.on("2-D", SQUARES);
    table.row(["4.3", "CG", "41, 78, 160"], &[34, 68, 135], cg(json!("none")));
    table.row(["4.3", "CR", "42, 83, 174"], &[34, 69, 139], each(2, json!({}), "cr", "none"));
    table.row(["6.6", "ICCG(0)", "15, 26, 47"], &[12, 22, 43], cg(json!("ic")));
    table.row(["6.6", "ICCG(3)", "7, 13, 22"], &[7, 12, 22], |k, cells| {
        cg(json!({"type": "ic", "offsets": [1, 2, cells - 3, cells - 2, cells - 1]}))(k, cells)
    });
    table.row(["6.4", "point SSOR", "13, 18, 26"], &[11, 15, 21], cg(ssor("point")));
    table.row(["6.4", "line SSOR", "11, 16, 23"], &[9, 13, 17], cg(ssor("line")));
    table.on("2-D", &[16]);
    table.row(
        ["6.5", "point SSOR, ω 1.62", "12"],
        &[11],
        cg(json!({"type": "ssor", "omega": 1.62})),
    );
    table.on("2-D", &[32, 64]);
    table.row(["6.5", "line SSOR, ω 1.66, 1.75", "15, 21"], &[13, 19], |k, cells| {
        cg(json!({"type": "ssor", "block": "line", "omega": ([1.66, 1.75][k])}))(k, cells)
    });
    table.on("2-D", &[64]);
    table.row(["6.3a", "DKR", "27"], &[21], cg(json!("mic")));
    table.row(["6.3a", "Stone", "27"], &[21], cg(json!("stone")));
    table.row(["6.3a", "ADI", "34"], &[17], cg(json!("adi")));
    let cg = |m: Value| each(2, json!({"diffusion": [100, 1]}), "cg", m);
    table.on("2-D, P = 100", SQUARES);
    table.row(["6.7", "point SSOR", "10, 16, 27"], &[8, 12, 20], cg(ssor("point")));
    table.row(["6.7", "line SSOR", "4, 5, 7"], &[4, 4, 5], cg(ssor("line")));
    table.finish();
}

#[test]
fn validation_of_chapters_4_and_6_in_three_dimensions() {
    let mut table = Table::new();
    let cg = |m: Value| each(3, json!({}), "cg", m);
    table.on("3-D", CUBES);
    table.row(["4.4", "CG", "7, 23, 47"], &[7, 19, 38], cg(json!("none")));
    table.row(["4.4", "CR", "7, 24, 50"], &[7, 19, 39], each(3, json!({}), "cr", "none"));
    table.row(["6.4", "point SSOR", "6, 9, 12"], &[5, 8, 11], cg(ssor("point")));
    table.row(["6.4", "line SSOR", "5, 8, 11"], &[5, 7, 10], cg(ssor("line")));
    table.row(["", "plane SSOR", ""], &[4, 6, 9], cg(ssor("plane")));
    table.on("3-D", &[16]);
    table.row(["6.3b", "ICCG(0)", "18"], &[15], cg(json!("ic")));
    table.row(["6.3b", "DKR", "21"], &[13], cg(json!("mic")));
    let cg = |m: Value| each(3, json!({"diffusion": [100, 1, 1]}), "cg", m);
    table.on("3-D, P = 100", CUBES);
    table.row(["6.7", "point SSOR", "6, 8, 11"], &[5, 8, 8], cg(ssor("point")));
    table.row(["6.7", "line SSOR", "3, 4, 4"], &[3, 3, 4], cg(ssor("line")));
    table.finish();
}

#[test]
fn validation_of_chapters_7_and_8() {
    let mut table = Table::new();
    table.on("2-D", SQUARES);
    table.row(["", "RPCG", ""], &[18, 35, 69], each(2, json!({}), "rpcg", "none"));
    table.row(["", "Reid", ""], &[18, 35, 69], each(2, json!({}), "reid", "none"));
    table.on("nine-point", SQUARES);
    table.row(["", "Algorithm 7.4", ""], &[15, 29, 57], |_, cells| {
        spec(nine_point(cells), "two_cyclic_cg", "none")
    });
    // The source starts from the named vector and seeks zero, which only changes the error's sign.
    let job = |cells, method: Value, m: Value| {
        let mut spec = spec(model(2, cells, json!({})), method, m);
        spec["stop"]["max_norm"] = true.into();
        spec
    };
    table.on("2-D, max norm", &[10, 20, 40, 80]);
    table.row(["8.2", "SOR", "28, 53, 117, 236"], &[27, 56, 111, 219], |k, cells| {
        job(cells, json!({"type": "sor", "omega": ([1.54, 1.74, 1.86, 1.93][k])}), json!("none"))
    });
    table.row(["8.2", "SSOR-SI", "11, 17, 24, 34"], &[11, 16, 23, 32], |k, cells| {
        let least = 1.0 - [0.648999, 0.810023, 0.901137, 0.949748][k];
        let method = json!({"type": "chebyshev", "lambda_min": least, "lambda_max": 1});
        job(cells, method, json!({"type": "ssor", "omega": ([1.57, 1.76, 1.87, 1.94][k])}))
    });
    table.row(["8.2", "SSOR-SI, bounds estimated", ""], &[11, 16, 23, 32], |k, cells| {
        let m = json!({"type": "ssor", "omega": ([1.57, 1.76, 1.87, 1.94][k])});
        job(cells, json!("chebyshev"), m)
    });
    table.row(["8.2", "ADI", "7, 11, 14, 18"], &[8, 10, 10, 14], |k, cells| {
        job(cells, json!({"type": "adi", "cycle": ([5, 4, 5, 5][k])}), json!("none"))
    });
    table.row(["8.2", "CG", "26, 53, 104, 201"], &[21, 43, 86, 173], |_, cells| {
        job(cells, json!("cg"), json!("none"))
    });
    table.row(["8.2", "DKR", "10, 15, 22, 34"], &[9, 12, 17, 25], |_, cells| {
        job(cells, json!("cg"), json!("mic"))
    });
    table.finish();
}

#[test]
fn validation_of_chapters_9_and_11() {
    let mut table = Table::new();
    let plain = |dimensions, sigma: i32, method| {
        each(dimensions, json!({"reaction": -sigma}), method, "none")
    };
    let with_dkr = |sigma: i32| {
        move |_, cells| {
            let m = json!({"type": "mic", "matrix": {"model": model(2, cells, json!({}))}});
            spec(model(2, cells, json!({"reaction": -sigma})), "mcr", m)
        }
    };
    let dkr = "MCR, DKR of σ = 0";
    table.on("2-D, σ = 30", &[8, 16, 32]);
    table.row(["9.3", "SYMMBK", "20, 41, 99"], &[20, 41, 82], plain(2, 30, "symmbk"));
    table.row(["11.2", "MCR", "22, 49, 99"], &[20, 41, 84], plain(2, 30, "mcr"));
    table.row(["11.5", dkr, "15, 20, 30"], &[10, 14, 20], with_dkr(30));
    table.on("2-D, σ = 90", &[8, 16, 32]);
    table.row(["9.3", "SYMMBK", "27, 60, 129"], &[25, 51, 105], plain(2, 90, "symmbk"));
    table.row(["11.2", "MCR", "29, 63, 131"], &[25, 51, 107], plain(2, 90, "mcr"));
    // Rounding moves the last reference count between 30 and 32.
    table.row(["11.5", dkr, "30, 39, 62"], &[17, 22, 31], with_dkr(90));
    table.on("3-D, σ = 50", CUBES);
    table.row(["9.4", "SYMMBK", "9, 37, 76"], &[7, 28, 56], plain(3, 50, "symmbk"));
    table.row(["11.3", "MCR", "9, 32, 71"], &[7, 28, 58], plain(3, 50, "mcr"));
    table.on("3-D, σ = 100", CUBES);
    table.row(["9.4", "SYMMBK", "9, 66, 109"], &[7, 39, 77], plain(3, 100, "symmbk"));
    table.row(["11.3", "MCR", "8, 52, 97"], &[7, 40, 78], plain(3, 100, "mcr"));
    table.finish();
}
