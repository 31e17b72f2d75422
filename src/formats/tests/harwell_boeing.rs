use super::*;

/// S with a right-hand side, a guess and a solution. Its fields touch, are scaled, have a blank
/// for a plus sign and have an implied point.
pub(super) const SYSTEM: &str = "\
A small system                                                          KEY
             6             1             1             1             3
RSA                        2             2             3             0
(3I2)           (4I1)           (1P,3(1X,D8.2))     (2F4.1)
FGX                        1
 1 3 4
1229
 4.00D+00 1.00D 00    30.00
  60  70
 1.0-1.0
 1.0 2.0
";

#[test]
fn fields_are_read_as_fortran_reads_them() {
    let found = contents(SYSTEM);
    assert_eq!(found.matrix, real(S));
    assert_eq!((found.rhs, found.x0), (Some(column(&[6.0, 7.0])), Some(column(&[1.0, -1.0]))));
}

#[test]
fn each_type_gives_its_matrix() {
    let file = |kind, rest| format!("title\n3 1 1 1\n{kind}\n(3i2) (3i2) (4e9.1)\n{rest}");
    assert_holds(file("isa 2 2 3 0", "1 3 4\n1 2 2\n4 1 3\n"), &real(S));
    assert_holds(file("rse 2 2 3 4", "1 3 4\n2 1 2\n1 1 4 2\n"), &real(S));
    assert_holds(file("rza 2 2 1 0", "1 2 2\n2\n5.\n"), &real(&[&[0.0, -5.0], &[5.0, 0.0]]));
    assert_holds(file("pra 1 2 1 0", "1 1 2\n1\n"), &real(&[&[0.0, 1.0]]));
    let hermitian = complex(&[&[[0.0; 2], [1.0, -2.0]], &[[1.0, 2.0], [0.0; 2]]]);
    assert_holds(file("cha 2 2 1 0", "1 2 2\n2\n1 2\n"), &hermitian);
    let sparse_rhs = "t\n6 1 1 1 3\nRUA 2 2 1\n(3I2) (3I2) (4E9.1) (4E9.1)\nM 2 1\n";
    let found = contents(format!("{sparse_rhs}1 2 2\n1\n4.\n1 1 2\n2\n7.\n"));
    assert_eq!(found.rhs, Some(real(&[&[0.0, 0.0], &[0.0, 7.0]])));
}

#[test]
fn a_fault_is_refused_with_its_line() {
    for (from, to, line, cause) in [
        ("1229", "1329", 7, "out of range"),
        (" 1 3 4", " 1 3 3", 6, "pointers"),
        ("30.00", "3O.00", 8, "not a number"),
        ("(4I1)", "(99999I99999)", 4, "Fortran format"),
        (" 1.0 2.0\n", "", 10, "truncated"),
        (" 1.0 2.0\n", " 1.0 2.", 11, "truncated"),
        (" 1.0 2.0\n", " 1.0 2.0\n 3.0\n", 12, "goes on"),
    ] {
        assert_refused(SYSTEM.replace(from, to), Code::InvalidFile, Some(line), cause);
    }
}

#[test]
fn a_file_cut_in_its_header_is_refused_as_truncated() {
    let (first_count, data) = (SYSTEM.find("6").unwrap(), SYSTEM.find(" 1 3 4").unwrap());
    for len in first_count + 1..data {
        let error = read_with(&SYSTEM[..len], json!({})).unwrap_err();
        assert!(error.detail.contains("it ends in the header"), "{len}: {error}");
    }
    assert_holds("b\n     6     7\n", &real(&[&[6.0, 7.0]]));
    assert_holds(format!("{:14}\n{:14}\n", 6, 7), &column(&[6.0, 7.0]));
}

#[test]
fn a_value_without_a_point_has_the_implied_one() {
    let file = |format: &str, values: &str| {
        format!("t\n3 1 1 1\nRSA 2 2 3 0\n(3I2) (3I2) {format}\n 1 3 4\n 1 2 2\n{values}\n")
    };
    for (format, values) in [
        ("(3E8.2)", "     400    10E1 3000E-1"),
        ("(3D5.3)", " 4000 1000  3.0"),
        ("(1P,3G4.2)", "400010003000"),
    ] {
        let found = contents(file(format, values));
        assert!(found.matrix == real(S) && warns(&found, "no decimal point"), "{format}");
    }
    // No Fortran program could have written or read these.
    let free = contents(file("(3E20.12)", "4 1 3"));
    assert!(free.matrix == real(S) && free.warnings.is_empty());
    // SciPy's single precision, in fields narrower than it declares.
    let narrow = file("(5E15.7)", "-4.0000000E+00-1.0000000E+00 3.0000000E+00");
    assert_holds(narrow, &real(&[&[-4.0, -1.0], &[-1.0, 3.0]]));
}
