//! The flags that say what the comparator looks at.

use p4switch_ir::Steering;

#[derive(clap::Args)]
#[command(next_help_heading = "Comparing")]
pub struct ComparisonFlags {
    /// Compare the last values of these fields too, as of metadata that is not sent
    #[arg(long, value_name = "FIELD", value_delimiter = ',')]
    compare: Vec<String>,
    /// Let these differ: a field, a header, `port` or `payload`
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    ignore: Vec<String>,
}

impl ComparisonFlags {
    pub fn steering(&self) -> Steering {
        Steering { compared: self.compare.clone(), ignored: self.ignore.clone(), ..Steering::default() }
    }
}
