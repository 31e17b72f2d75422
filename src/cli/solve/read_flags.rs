//! The flags that settle how a file is read.

use clap::Args;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::base::json;
use crate::formats::{DecimalMark, ReadOptions, StoredSymmetry, TableLayout};
use crate::store::Outcome;

#[derive(Args)]
#[command(next_help_heading = "Files that can be read in several ways")]
pub(super) struct ReadFlags {
    /// The variable, sheet or archive member that holds the matrix
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The one that holds the right-hand side, in B's file or else in A's
    #[arg(long, value_name = "NAME")]
    pub(super) rhs_variable: Option<String>,
    /// The layout of A's table: dense or triplets
    #[arg(long, value_parser = parse_name::<TableLayout>)]
    layout: Option<TableLayout>,
    /// The index of the first row in A's triplets: 0 or 1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=1))]
    index_base: Option<u8>,
    /// A's file holds one triangle: symmetric, hermitian or skew. With general it holds all
    #[arg(long, value_name = "KIND", value_parser = parse_name::<StoredSymmetry>)]
    symmetry: Option<StoredSymmetry>,
    /// The decimal mark of text tables: point or comma
    #[arg(long, value_name = "MARK", value_parser = parse_name::<DecimalMark>)]
    decimal: Option<DecimalMark>,
    /// One of these for another file, as in rhs.layout=dense or x0.variable=u
    #[arg(long, value_name = "PART.OPTION=VALUE", value_parser = parse_setting)]
    read: Vec<PartSetting>,
}

#[derive(Clone)]
struct PartSetting {
    part: String,
    option: String,
    value: Value,
}

fn parse_name<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    json::decode(text.to_lowercase().into()).map_err(|error| error.detail)
}

fn parse_setting(text: &str) -> Result<PartSetting, String> {
    let halves = text.split_once('=').and_then(|(key, value)| Some((key.rsplit_once('.')?, value)));
    let ((part, option), value) =
        halves.ok_or("expected PART.OPTION=VALUE, as in rhs.layout=dense")?;
    let option = option.replace('-', "_");
    let number = value.parse::<u8>().ok().filter(|_| option == "index_base");
    let value = number.map_or_else(|| value.into(), Value::from);
    json::decode::<ReadOptions>(json!({&option: value})).map_err(|error| error.detail)?;
    Ok(PartSetting { part: part.to_owned(), option, value })
}

impl ReadFlags {
    pub(super) fn options(&self, part: &str) -> Outcome<ReadOptions> {
        let Self { variable, rhs_variable, layout, index_base, symmetry, decimal, read } = self;
        let mut options = match part {
            "matrix" => {
                json!({"variable": variable, "layout": layout, "index_base": index_base, "symmetry": symmetry})
            }
            "rhs" => json!({"variable": rhs_variable}),
            _ => json!({}),
        };
        options["decimal"] = json!(decimal);
        for setting in read.iter().filter(|setting| setting.part == part) {
            options[&setting.option] = setting.value.clone();
        }
        Ok(json::decode(options)?)
    }

    /// Refuses a setting for a part that is not among `given`.
    pub(super) fn expect_parts(&self, given: &[&str]) -> Outcome<()> {
        match self.read.iter().find(|setting| !given.contains(&&*setting.part)) {
            Some(PartSetting { part, .. }) => {
                Err(crate::store::Fault::from(json::unknown_name("part", part, given))
                    .about("--read"))
            }
            None => Ok(()),
        }
    }
}
