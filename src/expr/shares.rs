//! The parts of an expression that depend on one lookup alone, and so can be computed once for each of its rows.

use super::tree::{Kind, Node};
use crate::value::types::Type;

pub struct Share<'a> {
    pub join: usize,
    pub node: &'a Node,
}

/// What a node's value depends on.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    Nothing,
    Join(usize),
    More,
}

/// The largest such parts. `join_of_read` gives the join that adds each read's column.
pub fn find<'a>(root: &'a Node, join_of_read: &[Option<usize>]) -> Vec<Share<'a>> {
    let mut shares = Vec::new();
    visit(root, join_of_read, &mut shares);
    shares
}

fn visit<'a>(node: &'a Node, join_of_read: &[Option<usize>], shares: &mut Vec<Share<'a>>) -> Basis {
    let call = match &node.kind {
        Kind::Literal(_) => return Basis::Nothing,
        Kind::Read(read) => return join_of_read[*read].map_or(Basis::More, Basis::Join),
        Kind::Call(call) => call,
    };
    let known = shares.len();
    let mut basis = Basis::Nothing;
    for argument in &call.arguments {
        basis = match (basis, visit(argument, join_of_read, shares)) {
            (Basis::Nothing, other) | (other, Basis::Nothing) => other,
            (so_far, more) if so_far == more => so_far,
            _ => Basis::More,
        };
    }
    // An exact number takes longer to fetch than to compute, and text may take any amount of memory.
    if let Basis::Join(join) = basis
        && !matches!(node.gives, Type::Number | Type::Text)
    {
        shares.truncate(known);
        shares.push(Share { join, node });
    }
    basis
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::check::{Wanted, check};
    use crate::expr::parse::parse;
    use crate::expr::syntax::Level;
    use crate::expr::term::Facts;

    /// The function at the top of each share, and its join. A column's name starts with its join, or with `b`.
    fn shares(condition: &str) -> Vec<(&'static str, usize)> {
        let parsed = parse("--where", condition, Level::Rows).unwrap();
        let facts = |name: String| Facts { name, profile: Default::default(), spelling: Default::default() };
        let facts: Vec<Facts> = parsed.names.iter().map(|name| facts(name.text.clone())).collect();
        let expression = check(&parsed, &facts, Wanted::Condition).unwrap();
        let joins: Vec<_> = expression.reads.iter().map(|read| facts[read.column].name[1..].parse().ok()).collect();
        let named = |share: Share| match &share.node.kind {
            Kind::Call(call) => (call.function.name(), share.join),
            _ => panic!("only a call is worth sharing"),
        };
        find(&expression.root, &joins).into_iter().map(named).collect()
    }

    #[test]
    fn the_largest_parts_on_one_lookup_are_shared() {
        assert_eq!(shares("l0 > 1 or l0 is null"), [("or", 0)]);
        assert_eq!(shares("big > 1 and l0 * 2 = 4 and l1 < 3"), [("=", 0), ("<", 1)]);
        assert_eq!(shares("length(l0) > big"), [("length", 0)]);
        assert_eq!(shares("l0 < l1 and big = 1 + 1"), []);
    }
}
