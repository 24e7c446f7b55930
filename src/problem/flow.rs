//! The flow that gains most in a small network, found one unit at a time.

pub const SOURCE: usize = 0;
pub const SINK: usize = 1;

struct Pipe {
    ends: [usize; 2],
    room: usize,
    gain: i128,
}

/// A flow network. Pipes 2k and 2k + 1 are each other's reverse.
#[derive(Default)]
pub struct Network {
    /// Besides the source and the sink.
    vertices: usize,
    pipes: Vec<Pipe>,
}

impl Network {
    pub fn add_vertex(&mut self) -> usize {
        self.vertices += 1;
        SINK + self.vertices
    }

    /// Adds a pipe for `room` units, each of which earns `gain`, and returns its index.
    pub fn join(&mut self, from: usize, to: usize, room: usize, gain: i128) -> usize {
        self.pipes.push(Pipe { ends: [from, to], room, gain });
        self.pipes.push(Pipe { ends: [to, from], room: 0, gain: -gain });
        self.pipes.len() - 2
    }

    pub fn is_full(&self, pipe: usize) -> bool {
        self.pipes[pipe].room == 0
    }

    /// Sends one unit along the path that gains most (Bellman-Ford), if any gains.
    pub fn augment(&mut self) -> bool {
        let mut best: Vec<Option<(i128, usize)>> = vec![None; self.vertices + 2];
        best[SOURCE] = Some((0, 0));
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (index, &Pipe { ends: [from, to], room, gain }) in self.pipes.iter().enumerate() {
                let Some((before, _)) = best[from].filter(|_| room > 0) else { continue };
                if best[to].is_none_or(|(known, _)| before + gain > known) {
                    best[to] = Some((before + gain, index));
                    has_changed = true;
                }
            }
        }
        if best[SINK].is_none_or(|(gain, _)| gain <= 0) {
            return false;
        }
        let mut at = SINK;
        while let Some((_, pipe)) = best[at].filter(|_| at != SOURCE) {
            self.pipes[pipe].room -= 1;
            self.pipes[pipe ^ 1].room += 1;
            at = self.pipes[pipe].ends[0];
        }
        true
    }
}
