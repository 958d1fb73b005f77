//! The functions that make one value of a group's rows.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Function {
    Count,
    CountDistinct,
    Sum,
    Mean,
    Min,
    Max,
    Median,
    Quantile,
    Stddev,
}

impl Function {
    pub const NAMES: &str = "count, sum, mean, min, max, median, quantile or stddev";

    pub fn named(word: &str) -> Option<Self> {
        Some(match word {
            "count" => Self::Count,
            "sum" => Self::Sum,
            "mean" | "avg" => Self::Mean,
            "min" => Self::Min,
            "max" => Self::Max,
            "median" => Self::Median,
            "quantile" | "quantile_cont" => Self::Quantile,
            "stddev" | "stddev_samp" => Self::Stddev,
            _ => return None,
        })
    }
}
