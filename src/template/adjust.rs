//! Fits a template to one search: the values of its parameters, and the parts that are required.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use gmmf_ingest::Result;
use gmmf_ingest::internal::{bad_input, bad_usage, nearest_hint, quoted};

use super::expression::Expr;
use super::output::Output;
use super::{Criterion, Template, pattern};

/// The name that requires every condition.
const ALL_CONDITIONS: &str = "where";

fn values(assignments: &[String]) -> Result<BTreeMap<&str, Expr>> {
    let mut values = BTreeMap::new();
    for assignment in assignments {
        let wrong = |problem: &str| bad_usage(format!("--param {}: {problem}", quoted(assignment)));
        let (name, value) = assignment.split_once('=').ok_or_else(|| wrong("write NAME=VALUE"))?;
        let value = pattern::parameter_value(value).map_err(|problem| wrong(&problem))?;
        if values.insert(name.trim_start_matches('$'), value).is_some() {
            return Err(wrong("this parameter has a value already"));
        }
    }
    Ok(values)
}

impl Template {
    /// The template as [`require`](crate::MatchOptions::require) and
    /// [`param`](crate::MatchOptions::param) make it. All its parameters need a value.
    pub fn with(&self, require: &[String], param: &[String]) -> Result<Self> {
        self.adjusted(require, param).map(Cow::into_owned)
    }

    pub(crate) fn adjusted(
        &self,
        required: &[String],
        assignments: &[String],
    ) -> Result<Cow<'_, Self>> {
        let (values, wanted) = (values(assignments)?, self.parameters());
        if let Some(name) = wanted.iter().find(|name| !values.contains_key(**name)) {
            let hint = nearest_hint(name, values.keys().copied());
            let problem =
                format!("${name} has no value; give it one with --param {name}=VALUE{hint}");
            return Err(bad_input(&self.origin, problem));
        } else if required.is_empty() && values.is_empty() {
            return Ok(Cow::Borrowed(self));
        }
        let mut template = self.clone();
        let unused = values.keys().filter(|name| !wanted.contains(**name));
        template.warnings.extend(unused.map(|name| {
            format!("{} has no parameter ${name}, so its --param is ignored", self.origin)
        }));
        template.give_values(&values).map_err(|problem| bad_input(&self.origin, problem))?;
        for name in required {
            let unknown = |problem| bad_input(&self.origin, format!("--require: {problem}"));
            template.require(name).map_err(unknown)?;
        }
        Ok(Cow::Owned(template))
    }

    fn parameters(&self) -> BTreeSet<&str> {
        let conditions = self.conditions.iter().map(|condition| &condition.expression);
        let shown = self.output.values.iter().map(|shown| &shown.expression);
        conditions.chain(shown).chain(&self.output.limit).flat_map(Expr::parameters).collect()
    }

    fn give_values(&mut self, values: &BTreeMap<&str, Expr>) -> Result<(), String> {
        let fill = |expression: &mut Expr, words: &str| -> Result<(), String> {
            let filled = expression.with_values(&|name| values.get(name).cloned());
            *expression = filled.map_err(|problem| format!("in {}: {problem}", quoted(words)))?;
            Ok(())
        };
        for mut condition in std::mem::take(&mut self.conditions) {
            fill(&mut condition.expression, &condition.written.words)?;
            self.add_condition(condition);
        }
        self.output
            .values
            .iter_mut()
            .try_for_each(|shown| fill(&mut shown.expression, &shown.name))?;
        let Some(limit) = &mut self.output.limit else { return Ok(()) };
        fill(limit, "LIMIT").and_then(|()| Output::check_limit(limit))
    }

    fn require(&mut self, name: &str) -> Result<(), String> {
        let is_part =
            self.node_ids().any(|id| id == name) || self.edges.iter().any(|edge| edge.id == name);
        let is_all = !is_part && name.eq_ignore_ascii_case(ALL_CONDITIONS);
        let is_meant = |id: &str| !is_part && !id.is_empty() && (is_all || id == name);
        let is_named = |criterion: &Criterion| {
            criterion.written.as_ref().is_some_and(|written| is_meant(&written.id))
        };
        let mut is_known = is_part || is_all;
        for node in &mut self.nodes {
            for criterion in node.criteria.iter_mut().filter(|one| node.id == name || is_named(one))
            {
                (criterion.required, is_known) = (true, true);
            }
        }
        for edge in self
            .edges
            .iter_mut()
            .filter(|edge| edge.id == name || edge.criteria.iter().any(is_named))
        {
            (edge.required, is_known) = (true, true);
        }
        for condition in
            self.conditions.iter_mut().filter(|condition| is_meant(&condition.written.id))
        {
            (condition.required, is_known) = (true, true);
        }
        if is_known {
            return Ok(());
        }
        let edges = self.edges.iter().map(|edge| edge.id.as_str());
        let conditions = self.conditions.iter().map(|condition| condition.written.id.as_str());
        let hint = nearest_hint(name, self.node_ids().chain(edges).chain(conditions));
        Err(format!("the template has no node, edge or condition {}{hint}", quoted(name)))
    }
}
