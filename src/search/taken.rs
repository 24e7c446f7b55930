//! The graph nodes that a partial match uses.

/// Far more than a template has nodes, so that most slots of the filter are empty.
const SLOTS: usize = 2048;

/// A stack, with a filter that says quickly that most other nodes are not on it.
#[derive(Clone)]
pub struct Taken {
    nodes: Vec<u32>,
    filter: [u16; SLOTS],
}

impl Default for Taken {
    fn default() -> Self {
        Self { nodes: Vec::new(), filter: [0; SLOTS] }
    }
}

impl Taken {
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn push(&mut self, node: u32) {
        self.nodes.push(node);
        self.filter[node as usize % SLOTS] += 1;
    }

    /// Keeps the first `count`.
    pub fn truncate(&mut self, count: usize) {
        self.nodes.drain(count..).for_each(|node| self.filter[node as usize % SLOTS] -= 1);
    }

    #[inline]
    pub fn contains(&self, node: u32) -> bool {
        self.position(node).is_some()
    }

    /// How many were pushed before `node`, if it is on the stack.
    #[inline]
    pub fn position(&self, node: u32) -> Option<usize> {
        if self.filter[node as usize % SLOTS] == 0 {
            return None;
        }
        self.nodes.iter().position(|&other| other == node)
    }
}
