//! What a pattern's `RETURN` and `LIMIT` ask of the results.

use serde::Serialize;

use super::expression::Expr;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Output {
    /// The values to show of each match. Nodes and edges themselves are always shown.
    #[serde(skip)]
    pub values: Vec<Shown>,
    /// If there are any: only the best match for each choice of these nodes is wanted.
    pub distinct: Vec<usize>,
    /// Whether only the number of matches is wanted.
    pub is_count: bool,
    #[serde(serialize_with = "limit_as_text")]
    pub limit: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Shown {
    /// As it is written, or its name after `AS`.
    pub name: String,
    /// The expression as it is written.
    pub words: String,
    pub expression: Expr,
}

fn limit_as_text<S: serde::Serializer>(limit: &Option<Expr>, to: S) -> Result<S::Ok, S::Error> {
    limit.as_ref().and_then(Expr::literal).serialize(to)
}

impl Output {
    /// Whether it leaves the choice of matches as it is.
    pub fn keeps_all(&self) -> bool {
        self.distinct.is_empty() && !self.is_count && self.limit.is_none()
    }

    pub fn limit(&self) -> Option<u64> {
        self.limit.as_ref()?.number().map(|limit| limit as u64)
    }

    /// How many matches to keep: a caller's `top` overrides `LIMIT`.
    pub fn kept(&self, top: Option<usize>) -> Option<usize> {
        top.or(self.limit().map(|limit| limit as usize))
    }

    pub(super) fn check_limit(limit: &Expr) -> Result<(), String> {
        let is_count = limit.number().is_some_and(|limit| limit >= 1.0 && limit.fract() == 0.0);
        match is_count || matches!(limit, Expr::Parameter(_)) {
            true => Ok(()),
            false => Err("LIMIT needs a whole number from 1 up".into()),
        }
    }
}
