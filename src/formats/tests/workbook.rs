use super::containers::zipped;
use super::*;

const STYLES: &str = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="d\.m\."/>
    <numFmt numFmtId="165" formatCode="[Red]0.0&quot; mm&quot;"/></numFmts>
    <cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs></styleSheet>"#;
const TEXTS: &str = "<sst><si><t>node</t></si><si><r><t>lo</t></r><r><t>ad</t></r></si></sst>";

/// A workbook whose sheets have these names and rows.
fn xlsx(sheets: &[(&str, &str)]) -> Vec<u8> {
    let link = |id: &str, kind: &str| {
        format!(r#"<Relationship Id="{id}" Type="x/{kind}" Target="{id}.xml"/>"#)
    };
    let (mut links, mut names) =
        (link("styles", "styles") + &link("texts", "sharedStrings"), String::new());
    let mut members = vec![
        ("xl/styles.xml".to_owned(), STYLES.to_owned()),
        ("xl/texts.xml".into(), TEXTS.into()),
    ];
    for (k, (name, rows)) in sheets.iter().enumerate() {
        links += &link(&format!("s{k}"), "worksheet");
        names += &format!(r#"<sheet name="{name}" sheetId="9" r:id="s{k}"/>"#);
        members.push((
            format!("xl/s{k}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
    }
    members.push(("[Content_Types].xml".into(), "<Types/>".into()));
    members
        .push(("xl/workbook.xml".into(), format!("<workbook><sheets>{names}</sheets></workbook>")));
    members.push((
        "xl/_rels/workbook.xml.rels".into(),
        format!("<Relationships>{links}</Relationships>"),
    ));
    zipped(&members.iter().map(|(path, text)| (&**path, text.as_bytes())).collect::<Vec<_>>())
}

fn ods(tables: &str) -> Vec<u8> {
    zipped(&[("content.xml", format!("<o:spreadsheet>{tables}</o:spreadsheet>").as_bytes())])
}

fn ods_row(repeats: u32, cells: &[(u32, &str)]) -> String {
    let cell = |&(repeats, value): &(u32, &str)| {
        let value = if value.is_empty() {
            ""
        } else {
            &format!(r#"o:value-type="float" o:value="{value}""#)
        };
        let note = "<o:annotation><x:p>9</x:p></o:annotation>";
        format!(
            r#"<t:table-cell t:number-columns-repeated="{repeats}" {value}>{note}</t:table-cell>"#
        )
    };
    let cells: String = cells.iter().map(cell).collect();
    format!(r#"<t:table-row t:number-rows-repeated="{repeats}">{cells}</t:table-row>"#)
}

fn ods_table(name: &str, rows: &[String]) -> String {
    format!(r#"<t:table t:name="{name}">{}</t:table>"#, rows.concat())
}

pub(super) fn system_xlsx() -> Vec<u8> {
    let matrix = r#"<row r="1"><c r="A1" t="inlineStr"><is><t>K &amp; M</t></is></c></row>
        <row r="3"><c r="B3" s="2"><v>4</v></c><c r="C3" t="b"><v>1</v></c><c r="D3" s="1"/></row>
        <row r="4"><c r="B4" t="str"><f>"1"</f><v>1</v></c><c r="C4"><f>1+2</f><v>3</v></c></row>"#;
    let loads = r#"<row><c t="s"><v>0</v></c><c t="s"><v>1</v></c></row>
        <row><c><v>2</v></c><c><v>7</v></c></row><row><c><v>1</v></c><c><v>6.0E0</v></c></row>"#;
    let cover = r#"<row><c t="s"><v>1</v></c></row>"#;
    xlsx(&[("About", cover), ("K", matrix), ("b", loads), ("Sheet3", "")])
}

pub(super) fn system_ods() -> Vec<u8> {
    let rest = ods_row(1_048_000, &[(16_384, "")]);
    let matrix =
        [ods_row(1, &[(1, "4"), (1, "1"), (16_000, "")]), ods_row(1, &[(1, "1"), (1, "3")]), rest];
    let loads = [ods_row(2, &[]), ods_row(1, &[(1, "6"), (1, "7")])];
    ods(&(ods_table("K", &matrix) + &ods_table("b", &loads)))
}

#[test]
fn each_sheet_is_a_variable() {
    for file in [system_xlsx(), system_ods()] {
        for options in [json!({}), json!({"decimal": "comma", "variable": "K"})] {
            let found = read_with(&file, options).unwrap();
            assert_eq!((found.matrix, found.rhs), (real(S), Some(column(&[6.0, 7.0]))));
        }
    }
    let repeated = ods_table("A", &[ods_row(2, &[(2, "1.5")]), ods_row(1, &[(2, "0")])]);
    assert_holds(ods(&repeated), &real(&[&[1.5; 2], &[1.5; 2], &[0.0; 2]]));
}

#[test]
fn a_cell_that_is_no_number_is_refused_with_its_place() {
    for (cell, cause) in [
        (r#"<c r="B2" s="1"><v>46143</v></c>"#, "a date is not a number"),
        (r#"<c r="B2" t="e"><v>#DIV/0!</v></c>"#, "`#DIV/0!`"),
        (r#"<c r="B2"><f>1+2</f><v/></c>"#, "no stored value"),
        ("", "empty"),
    ] {
        let numbers = "<c><v>0.5</v></c>".repeat(3);
        let rows = format!(
            r#"<row>{numbers}</row><row><c><v>1</v></c>{cell}<c r="C2"><v>1</v></c></row>"#
        );
        let error = read_with(xlsx(&[("K", &rows)]), json!({})).unwrap_err();
        assert!(error.detail.starts_with("in `K`") && error.detail.contains(cause), "{error}");
        assert_eq!((error.line, error.column), (Some(2), Some(2)));
    }
}

#[test]
fn a_workbook_is_held_to_the_limits() {
    let repeated = |rows, cols| ods(&ods_table("A", &[ods_row(rows, &[(cols, "1")])]));
    let long_text = xlsx(&[("A", &format!("<row><c><v>{}</v></c></row>", " ".repeat(1 << 19)))]);
    for (file, max_bytes, code) in [
        (repeated(1 << 20, 1 << 14), u64::MAX, Code::LimitExceeded),
        (repeated(1 << 10, 1 << 10), 1 << 20, Code::LimitExceeded),
        (repeated(1 << 10, 1 << 10), u64::MAX, Code::OutOfMemory),
        (long_text.clone(), 1 << 18, Code::LimitExceeded),
        (long_text, u64::MAX, Code::InvalidFile),
        (xlsx(&[("A", &"<row>".repeat(1000))]), u64::MAX, Code::InvalidFile),
    ] {
        let error = read_within(&file, json!({}), &limits(max_bytes, 1 << 20)).unwrap_err();
        assert_eq!(error.code, code, "{error}");
    }
}
