use super::*;

#[test]
fn every_dialect_gives_the_same_matrix() {
    let expected = real(&[&[4.5, -1.0], &[1234.25, 3.0]]);
    for text in [
        "4.5,-1\n1234.25,3",
        "4.5, -1,\r\n,,\r\n1234.25, 3,\r\n",
        "4,5;-1\n1.234,25;3\n",
        "sep=;\nSteifigkeit 2026;\n\na;b\n4,5;\u{2212}1\n1 234,25;3\n",
        "4,5\t-1\n1234,25\t3\n",
        "4,5 -1\n1234,25 3\n",
        "4,5 -1\n1\u{202f}234,25 3\n",
        "# made by a script\n   4.5D0  -1.0e+00\n\n   1234.25\t3\n",
        "\"4.5\",\"-1\"\n\"1,234.25\",\"3\"\n",
        ",,\n,4.5,-1\n,1234.25,3\n",
        ",0,1\n0,4.5,-1\n1,1234.25,3\n",
        "0,1\n4.5,-1.0\n1234.25,3.0\n",
        "\"\",\"V1\",\"V2\"\n\"1\",4.5,-1\n\"2\",1234.25,3\n",
        "\"V1\" \"V2\"\n\"1\" 4.5 -1\n\"2\" 1234.25 3\n",
    ] {
        assert_holds(text, &expected);
    }
}

#[test]
fn vectors_and_complex_numbers_are_read() {
    assert_holds("b\n6\n\n7\n", &column(&[6.0, 7.0]));
    assert_holds("1,5\n2\n3,25\n", &column(&[1.5, 2.0, 3.25]));
    assert_holds("1\u{a0}234,5\n3\u{a0}000\n", &column(&[1234.5, 3000.0]));
    assert_holds("1 234,5\t3 000\n", &real(&[&[1234.5, 3000.0]]));
    assert_holds("1 2 3\n", &real(&[&[1.0, 2.0, 3.0]]));
    let expected = complex(&[&[[1.0, -2e-3]], &[[4.0, 0.0]], &[[0.0, 5.0]]]);
    let julia = "1.0 - 0.002im\n4.0 + 0.0im\n0.0 + 5.0im\n";
    for text in
        [julia, "1-2e-3i\n4\n5i\n", "(1+-2e-3j)\n(4+0j)\n5j\n", "re,im\n1,-2e-3\n4,0\n0,5\n"]
    {
        assert_holds(text, &expected);
    }
}

#[test]
fn a_list_of_entries_is_told_from_a_dense_table() {
    for text in [
        "1 1 4\n1 2 1\n2 1 1\n2 2 3\n",
        "0,0,4\n0,1,1\n1,0,1\n1,1,3\n",
        "value;Column;Row\n4;1;1\n1;2;1\n1;1;2\n3;2;2\n",
        "2 2 4\n1 1 4\n1 2 1\n2 1 1\n2 2 3\n",
    ] {
        assert_holds(text, &real(S));
    }
    let listed = contents("1 1 4\n1 2 1\n2 1 1\n2 2 3\n");
    assert!(warns(&listed, "layout=dense") && warns(&listed, "index_base=0"));
    let square = contents("4,1,0\n1,4,1\n0,1,4\n");
    assert!(square.matrix.nnz() == 7 && warns(&square, "layout=triplets"));
    assert!(warns(&contents("1 1 4 0\n1 3 1 2\n"), "layout=triplets"));
    assert_holds("col,row,value\n2,1,5\n", &real(&[&[0.0, 5.0]]));
    assert_holds("4,1\n1,3\n", &real(S));
    assert_holds("0 1\n1 1\n2 1\n", &real(&[&[0.0, 1.0], &[1.0, 1.0], &[2.0, 1.0]]));
}

#[test]
fn a_table_with_two_readings_names_the_option_that_settles_it() {
    for (text, option, value, first) in [
        ("1 1 4\n2 2 5\n3 3 6\n", "layout", json!("triplets"), (0, 0, 4.0)),
        ("1 1 4\n2 2 5\n3 3 6\n", "layout", json!("dense"), (0, 0, 1.0)),
        ("i,j,v\n2,3,4\n", "index_base", json!(0), (2, 3, 4.0)),
        ("i,j,v\n2,3,4\n", "index_base", json!(1), (1, 2, 4.0)),
        ("1,5\n2,5\n3,5\n", "decimal", json!("comma"), (0, 0, 1.5)),
        ("1,5\n2,5\n3,5\n", "decimal", json!("point"), (0, 0, 1.0)),
        ("1,234\t2\n", "decimal", json!("point"), (0, 0, 1234.0)),
        ("1.234;2,5\n", "decimal", json!("comma"), (0, 0, 1234.0)),
    ] {
        let error = read_with(text, json!({})).unwrap_err();
        assert!(error.code == Code::AmbiguousFile && error.detail.contains(option), "{error}");
        let matrix = read_with(text, json!({option: value})).unwrap().matrix;
        assert_eq!(matrix.entries().next(), Some((first.0, first.1, [first.2, 0.0])), "{text}");
    }
}

#[test]
fn a_reading_that_is_only_likely_has_a_warning() {
    for (text, words) in [
        ("1.200;-1\n-2;3.000\n", "decimal=comma"),
        ("0,1\n1.5,2.0\n3.0,4.5\n5.0,6.0\n", "pandas"),
        ("0\n6.0\n7.0\n", "pandas"),
        ("2 2\n4.0 1.0\n1.0 3.0\n", "size"),
        ("2\n6.0\n7.0\n", "size"),
        ("k,row,col,value\n7,1,1,4\n", "`k` was read as the real part"),
    ] {
        assert!(warns(&contents(text), words), "{text}");
    }
    for text in ["1.200;-1\n-2;0.500\n", "1.200 -1\n-2 3.000\n", "2.0\n6.0\n7.0\n"] {
        assert_eq!(contents(text).warnings, [""; 0], "{text}");
    }
}

#[test]
fn a_faulty_row_is_refused_and_never_taken_for_a_heading() {
    for (text, line, cause) in [
        ("4.0,1\n\n1\n", 3, "truncated"),
        ("4.0,1\n1,3,5\n", 2, "line 1 has none"),
        ("4,,1\n1,2,3\n", 1, "empty"),
        ("i,j,v\n1,1,\n", 2, "empty"),
        ("4.O,1\n1,3\n", 1, "`4.O`"),
        ("x,1\n1,3\n", 1, "`x`"),
        ("4.0,1,,,note\n1.0,3\n", 1, "`note`"),
        ("4 1 the first row\n1 3\n", 1, "`the`"),
        ("6 # the first\n7\n", 1, "`#`"),
        ("1\t2\n1\t2.0 3+1i\n", 2, "not a number"),
        ("#N/A\n1\n", 1, "`#N/A`"),
        ("1\n#DIV/0!\n", 2, "`#DIV/0!`"),
        ("b\nabout 1.5\n2\n", 2, "`about`"),
        ("１．５\n2\n", 1, "not a number"),
        ("i,j,v\n1,1,4\n\n-1,1,4\n", 4, "out of range"),
    ] {
        assert_refused(text, Code::InvalidFile, Some(line), cause);
    }
    assert_refused("4,1\nNaN,3\n", Code::NonFinite, Some(2), "NaN");
}

#[test]
fn inputs_that_fuzzing_found_are_handled() {
    assert_holds(",b\n0,6\n1,7\n2,8\n", &column(&[6.0, 7.0, 8.0]));
    assert_holds(",t\n77,77", &column(&[77.0]));
    for text in ["''", "\t''", "\x0c;\x0c\n3\u{e2}\x0c\n"] {
        assert!(read_with(text, json!({})).is_err(), "{text:?}");
    }
}

#[test]
fn fortrans_complex_numbers_are_read() {
    let expected = complex(&[&[[1.5, -2e-3], [0.0, 1.0]], &[[4.0, 0.0], [3.0, 0.0]]]);
    for text in [
        " (1.5,-2.0E-03) (0.0,1.0)\n (4.0,0.0) (3.0,0.0)\n",
        "( 1.5D0 , -2.0D-3 ),( 0. , 1. )\n(4.,0.),3\n",
        "i j v\n1 1 (1.5,-0.002)\n1 2 (0.0,1.0)\n2 1 (4.0,0.0)\n2 2 (3.0,0.0)\n",
    ] {
        assert_holds(text, &expected);
    }
    assert_refused("2\n(1,234.50)\n", Code::AmbiguousFile, Some(2), "accountants");
    let pairs = read_with("(1,2)\n(3,4)\n", json!({"decimal": "point"})).unwrap();
    assert_eq!(pairs.matrix, complex(&[&[[1.0, 2.0]], &[[3.0, 4.0]]]));
}

#[test]
fn a_column_of_words_is_passed_over_but_one_of_faulty_numbers_is_not() {
    for text in [
        "load,note\n6.5,left end\n7,\n",
        "load,note\n6.5,\n7,\n",
        "Ort;Last;Einheit\nlinks;6,5;kN\nrechts;7;kN\n",
        "node,load,remark\n2,7,\"2nd, measured twice\"\n1,6.5,\n",
    ] {
        let found = contents(text);
        assert!(found.matrix == column(&[6.5, 7.0]) && warns(&found, "passed over"), "{text}");
    }
    assert_refused("node,load\n1,5 kN\n2,6 kN\n", Code::InvalidFile, Some(2), "`5 kN`");
    assert_refused("a,b\n1,x\n2,3\n", Code::InvalidFile, Some(2), "`x`");
    let error = read_with("name,load\nleft,1\nright,x\n", json!({})).unwrap_err();
    assert_eq!((error.line, error.column), (Some(3), Some(2)));
}
