//! Binds the template's conditions, each as the kind of term that it is.

use gmmf_ingest::Result;
use gmmf_ingest::internal::Graph;

use super::constraint::Constraint;
use super::edges::Edges;
use super::joint::{Joint, Joints};
use super::nodes::NodeBinding;
use super::place;
use crate::template::{Condition, Part, Template};

/// Where a condition is, for messages.
pub fn place_of(template: &Template, condition: &Condition) -> String {
    match condition.is_in_own_words() {
        true => place(template, "condition", &condition.written.words),
        false => place(template, "constraint", &condition.written.id),
    }
}

pub fn bind<'a>(
    graph: &'a Graph,
    template: &'a Template,
    nodes: &[NodeBinding],
    edges: &Edges,
) -> Result<(Vec<Constraint<'a>>, Joints<'a>)> {
    let has_edge = |node: usize| {
        template.edges.iter().any(|edge| !edge.is_loop() && edge.ends.contains(&node))
    };
    let (mut constraints, mut joints) = (Vec::new(), Vec::new());
    for spec in &template.conditions {
        let place = place_of(template, spec);
        if let [Part::Node(first), Part::Node(second)] = Vec::from_iter(spec.expression.parts())[..]
        {
            let ends = spec.ends().unwrap_or([first, second]);
            let pools = ends.map(|node| (!has_edge(node)).then_some(&*nodes[node].pool));
            constraints.push(Constraint::new(graph, spec, ends, pools, &place)?);
        } else {
            joints.push(Joint::new(graph, template, spec, place)?);
        }
    }
    Ok((constraints, Joints::new(graph, template, edges, joints)?))
}
