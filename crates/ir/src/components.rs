//! Finds the cycles of a directed graph.

use crate::schema::at;

/// For each node, the number of its strongly connected component: two nodes share one if each leads to the other. An
/// edge never leads to a higher number. `edges` lists the nodes that each node leads to.
pub fn components(edges: &[Vec<u32>]) -> Vec<u32> {
    let mut reversed = vec![Vec::new(); edges.len()];
    for (from, &to) in (0..).zip(edges).flat_map(|(from, targets)| targets.iter().map(move |to| (from, to))) {
        reversed.get_mut(to as usize).into_iter().for_each(|sources| sources.push(from));
    }
    // Kosaraju's method: the node that a search of the reversed graph leaves last is in a component with no way out.
    let (mut order, mut seen) = (Vec::new(), vec![false; edges.len()]);
    (0..).take(edges.len()).for_each(|start| search(&reversed, start, &mut seen, |node| order.push(node)));
    let (mut numbers, mut seen) = (vec![0; edges.len()], vec![false; edges.len()]);
    for (number, &start) in (0..).zip(order.iter().rev()) {
        search(edges, start, &mut seen, |node| numbers.get_mut(node as usize).into_iter().for_each(|it| *it = number));
    }
    numbers
}

/// Visits each node that is not yet seen, after all that it leads to.
fn search(edges: &[Vec<u32>], start: u32, seen: &mut [bool], mut leave: impl FnMut(u32)) {
    let mut enter = |node: u32| {
        let is_new = !std::mem::replace(seen.get_mut(node as usize)?, true);
        is_new.then_some((node, at(edges, node)?.iter()))
    };
    let mut path = Vec::from_iter(enter(start));
    while let Some((node, targets)) = path.last_mut() {
        match targets.next() {
            Some(&target) => path.extend(enter(target)),
            None => {
                leave(*node);
                path.pop();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_small_graph_gets_the_components_of_its_closure() {
        for bits in 0..1_u32 << 16 {
            let edges: Vec<Vec<u32>> =
                (0..4).map(|a| (0..4).filter(|b| bits >> (4 * a + b) & 1 == 1).collect()).collect();
            let mut reaches = [[false; 4]; 4];
            for (from, row) in (0..).zip(&mut reaches) {
                search(&edges, from, row, |_| {});
            }
            let numbers = components(&edges);
            for (a, b) in (0..4).flat_map(|a| (0..4).map(move |b| (a, b))) {
                assert_eq!(numbers[a] == numbers[b], reaches[a][b] && reaches[b][a]);
                assert!(!reaches[a][b] || numbers[b] <= numbers[a]);
            }
        }
    }
}
