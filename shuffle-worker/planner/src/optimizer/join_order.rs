//! The cheapest order of a graph of inner joins: by dynamic programming over its connected subgraphs, as in DPhyp
//! (Moerkotte and Neumann, 2008), or greedily where those are too many.

use std::collections::HashMap;

use super::estimate::{ColumnEstimate, pairs_per_match};

/// A bit for each relation.
pub(super) type Set = u64;

/// Of subgraphs, which take about 10 ms to try.
const MAX_PAIRS: usize = 50_000;
/// Costs are in rows that are looked up in a hash table. Putting one in costs this much.
const BUILD_COST: f64 = 3.0;
const SHUFFLE_COST: f64 = 2.0;
const BYTES_COPIED_PER_COST: f64 = 32.0;
const BYTES_SHUFFLED_PER_COST: f64 = 8.0;
const KEY_BYTES: f64 = 8.0;

pub(super) struct Relation {
    pub(super) rows: f64,
    /// Of the columns that are wanted above all the joins.
    pub(super) row_bytes: f64,
}

pub(super) struct Graph {
    pub(super) relations: Vec<Relation>,
    /// Each has keys that must all be equal, with their relations.
    pub(super) classes: Vec<Vec<(usize, ColumnEstimate)>>,
    /// The other conditions: what each needs, and the share of the rows that it keeps.
    pub(super) conditions: Vec<(Set, f64)>,
    /// The largest side that needs no shuffle.
    pub(super) broadcast_bytes: f64,
}

/// The two sides of each join, by the relations that they have together.
pub(super) type Order = HashMap<Set, (Set, Set)>;

#[derive(Clone, Copy)]
struct Best {
    rows: f64,
    row_bytes: f64,
    cost: f64,
    sides: (Set, Set),
}

fn members(mut set: Set) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let member = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        member
    })
}

/// Those that are not empty, each after its own subsets.
fn subsets(set: Set) -> impl Iterator<Item = Set> {
    let after = move |subset: &Set| Some(subset.wrapping_sub(set) & set).filter(|next| *next != 0);
    std::iter::successors(after(&0), after)
}

/// The relations up to and including this one.
fn up_to(relation: usize) -> Set {
    Set::MAX >> (Set::BITS as usize - 1 - relation)
}

pub(super) fn cheapest(graph: &Graph) -> Order {
    let mut search = Search::new(graph);
    let all = up_to(graph.relations.len() - 1);
    let parts = match search.try_all() {
        Some(()) => search.components(all),
        None => members(all).map(|relation| 1 << relation).collect(),
    };
    search.join_greedily(parts);
    search.best.into_iter().map(|(set, best)| (set, best.sides)).collect()
}

struct Search<'a> {
    graph: &'a Graph,
    /// By relation, those that share a key with it.
    neighbours: Vec<Set>,
    best: HashMap<Set, Best>,
    pairs: usize,
}

impl<'a> Search<'a> {
    fn new(graph: &'a Graph) -> Self {
        let mut neighbours = vec![0; graph.relations.len()];
        for class in &graph.classes {
            let all = class.iter().fold(0, |all, (relation, _)| all | 1 << relation);
            members(all).for_each(|relation| neighbours[relation] |= all);
        }
        let alone = |(at, it): (usize, &Relation)| {
            (1 << at, Best { rows: it.rows, row_bytes: it.row_bytes, cost: 0.0, sides: (0, 0) })
        };
        Self { graph, neighbours, best: graph.relations.iter().enumerate().map(alone).collect(), pairs: 0 }
    }

    fn around(&self, set: Set) -> Set {
        members(set).fold(0, |all, relation| all | self.neighbours[relation]) & !set
    }

    fn components(&self, mut rest: Set) -> Vec<Set> {
        let mut components = Vec::new();
        while let Some(first) = members(rest).next() {
            let mut component = 1 << first;
            while let more @ 1.. = self.around(component) {
                component |= more;
            }
            components.push(component);
            rest &= !component;
        }
        components
    }

    /// It takes the relations in an order of its own, so that a set has one estimate however it is joined.
    fn rows(&self, set: Set) -> f64 {
        let (mut rows, mut joined) = (1.0, 0);
        // By relation, how many of its rows can have found a match. That bounds the values of its other keys.
        let mut matched: Vec<f64> = self.graph.relations.iter().map(|relation| relation.rows).collect();
        while let Some(next) = members(self.around(joined) & set).chain(members(set & !joined)).next() {
            let fewest_within = |class: &[(usize, ColumnEstimate)], within: Set| {
                let keys = class.iter().filter(|(relation, _)| within >> relation & 1 == 1);
                let keys =
                    keys.map(|(relation, key)| key.in_share(matched[*relation], self.graph.relations[*relation].rows));
                keys.min_by(|a, b| a.values.distinct.total_cmp(&b.values.distinct))
            };
            let classes = self.graph.classes.iter();
            let keys: Vec<_> = classes
                .filter_map(|class| Some((fewest_within(class, 1 << next)?, fewest_within(class, joined)?)))
                .collect();
            rows *= self.graph.relations[next].rows / pairs_per_match(keys.iter().map(|(own, other)| (own, other)));
            for (own, other) in &keys {
                matched[next] *= (other.values.domain / own.values.domain).min(1.0);
            }
            joined |= 1 << next;
        }
        let applied = self.graph.conditions.iter().filter(|(needs, _)| needs & !set == 0);
        (rows * applied.map(|(_, selectivity)| selectivity).product::<f64>()).clamp(1.0, u64::MAX as f64)
    }

    fn join(&self, a: Set, b: Set) -> Best {
        let bytes = |side: &Best| side.rows * (side.row_bytes + KEY_BYTES);
        let sides = if bytes(&self.best[&a]) <= bytes(&self.best[&b]) { (a, b) } else { (b, a) };
        let (build, probe) = (&self.best[&sides.0], &self.best[&sides.1]);
        let rows = self.best.get(&(a | b)).map_or_else(|| self.rows(a | b), |known| known.rows);
        let row_bytes = build.row_bytes + probe.row_bytes;
        let mut cost = build.cost + probe.cost + BUILD_COST * build.rows + probe.rows;
        cost += rows * (1.0 + row_bytes / BYTES_COPIED_PER_COST);
        if bytes(build) > self.graph.broadcast_bytes {
            cost += SHUFFLE_COST * (build.rows + probe.rows) + (bytes(build) + bytes(probe)) / BYTES_SHUFFLED_PER_COST;
        }
        Best { rows, row_bytes, cost, sides }
    }

    /// `None` when too many have been tried.
    fn try_pair(&mut self, a: Set, b: Set) -> Option<()> {
        let joined = self.join(a, b);
        if self.best.get(&(a | b)).is_none_or(|known| joined.cost < known.cost) {
            self.best.insert(a | b, joined);
        }
        self.pairs += 1;
        (self.pairs < MAX_PAIRS).then_some(())
    }

    /// Tries each pair of connected subgraphs that share a key, after all the pairs within either.
    fn try_all(&mut self) -> Option<()> {
        for relation in (0..self.neighbours.len()).rev() {
            self.try_complements(1 << relation)?;
            self.grow(1 << relation, up_to(relation), None)?;
        }
        Some(())
    }

    /// Goes through the connected supersets of `set` that avoid `excluded`: as the partners of `other`, or else as
    /// sets that seek partners.
    fn grow(&mut self, set: Set, excluded: Set, other: Option<Set>) -> Option<()> {
        let around = self.around(set) & !excluded;
        for added in subsets(around) {
            match other {
                Some(other) => self.try_pair(other, set | added)?,
                None => self.try_complements(set | added)?,
            }
        }
        subsets(around).try_for_each(|added| self.grow(set | added, excluded | around, other))
    }

    fn try_complements(&mut self, set: Set) -> Option<()> {
        let excluded = set | up_to(set.trailing_zeros() as usize);
        let around = self.around(set) & !excluded;
        for relation in members(around) {
            self.try_pair(set, 1 << relation)?;
            self.grow(1 << relation, excluded | (around & up_to(relation)), Some(set))?;
        }
        Some(())
    }

    /// Makes the join with the fewest rows, again and again. Parts that share a key go first.
    fn join_greedily(&mut self, mut parts: Vec<Set>) {
        loop {
            let pairs = parts.iter().enumerate().flat_map(|(at, a)| parts[..at].iter().map(move |b| (*a, *b)));
            let joins = pairs.map(|(a, b)| (self.around(a) & b == 0, self.join(a, b)));
            let Some((_, joined)) = joins.min_by(|a, b| a.0.cmp(&b.0).then(a.1.rows.total_cmp(&b.1.rows))) else {
                return;
            };
            let set = joined.sides.0 | joined.sides.1;
            parts.retain(|part| part & set == 0);
            parts.push(set);
            if self.best.get(&set).is_none_or(|known| joined.cost < known.cost) {
                self.best.insert(set, joined);
            }
        }
    }
}
