//! The syntax tree. An operator is a call of the function that has its symbol for a name.

use datafusion::common::{JoinType, Span};

use crate::spark::types::Type;
use crate::spark::value::Value;

#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub(crate) ctes: Vec<(Alias, Query)>,
    pub(crate) body: Body,
    pub(crate) arrangement: Arrangement,
    pub(crate) limit: Option<Expr>,
    pub(crate) offset: Option<Expr>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Arrangement {
    /// Of `ORDER BY`, `SORT BY` or `CLUSTER BY`.
    pub(crate) order: Vec<SortKey>,
    /// Of `DISTRIBUTE BY` or `CLUSTER BY`.
    pub(crate) distribution: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) enum Body {
    Select(Box<Select>),
    Query(Box<Query>),
    Values(Vec<Vec<Expr>>, Option<Alias>),
    /// From left to right.
    SetOperations(Box<Body>, Vec<(SetOperator, Body)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SetOperator {
    Union { all: bool },
    Intersect { all: bool },
    Except { all: bool },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Select {
    /// The tables that a hint asks to broadcast.
    pub(crate) broadcast: Vec<String>,
    pub(crate) is_distinct: bool,
    pub(crate) items: Vec<Item>,
    pub(crate) from: Option<Table>,
    pub(crate) filter: Option<Expr>,
    pub(crate) group_by: Option<GroupBy>,
    pub(crate) having: Option<Expr>,
    pub(crate) windows: Vec<(String, Window)>,
    pub(crate) qualify: Option<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) struct Item {
    pub(crate) value: Expr,
    /// Only a generator may have several.
    pub(crate) aliases: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) enum GroupBy {
    All,
    Keys(Vec<Expr>),
    /// All keys, in the order that `grouping_id()` has them, and the sets.
    Sets(Vec<Expr>, Vec<Vec<Expr>>),
}

#[derive(Clone, Debug)]
pub(crate) struct Alias {
    pub(crate) name: String,
    pub(crate) columns: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) enum Table {
    Named(String, Span),
    Function(Call),
    Query(Box<Query>),
    /// On the right of a join, whose left side it may refer to.
    Lateral(Box<Table>),
    Aliased(Box<Table>, Alias),
    Sample(Box<Table>, Sample),
    Join(Box<Table>, JoinType, Box<Table>, JoinCondition),
    LateralView {
        rows: Option<Box<Table>>,
        generator: Call,
        is_outer: bool,
        alias: Alias,
    },
    Pivot {
        rows: Box<Table>,
        aggregates: Vec<Item>,
        keys: Vec<Expr>,
        values: Vec<Item>,
    },
    Unpivot {
        rows: Box<Table>,
        keeps_nulls: bool,
        values: Vec<String>,
        name: String,
        groups: Vec<UnpivotGroup>,
    },
}

/// The columns that become one row, and what that row is named.
pub(crate) type UnpivotGroup = (Vec<Expr>, Option<String>);

#[derive(Clone, Debug)]
pub(crate) enum Sample {
    Percent(f64),
    Rows(usize),
}

#[derive(Clone, Debug)]
pub(crate) enum JoinCondition {
    None,
    On(Expr),
    Using(Vec<String>),
    Natural,
}

#[derive(Clone, Debug)]
pub(crate) enum Expr {
    /// With its text in a column's name.
    Literal(Box<Value>, String),
    Name(Vec<String>, Span),
    Star {
        qualifier: Vec<String>,
        except: Vec<String>,
    },
    Call(Box<Call>),
    Cast {
        value: Box<Expr>,
        to: Type,
        is_try: bool,
    },
    Case {
        operand: Option<Box<Expr>>,
        branches: Vec<(Expr, Expr)>,
        otherwise: Option<Box<Expr>>,
    },
    Field(Box<Expr>, String),
    Subscript(Box<Expr>, Box<Expr>),
    Lambda(Vec<String>, Box<Expr>),
    /// A field of `struct(...)` that is named with `AS`.
    Named(Box<Expr>, String),
    Subquery(Box<Query>),
    Exists(Box<Query>),
    InSubquery(Box<Expr>, Box<Query>),
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    /// In lower case.
    pub(crate) name: String,
    pub(crate) span: Span,
    pub(crate) arguments: Vec<Expr>,
    pub(crate) is_distinct: bool,
    pub(crate) within_group: Vec<SortKey>,
    pub(crate) filter: Option<Expr>,
    pub(crate) ignores_nulls: Option<bool>,
    pub(crate) over: Option<Box<Window>>,
}

impl Call {
    pub(crate) fn new(name: &str, arguments: Vec<Expr>, span: Span) -> Self {
        Self {
            name: name.to_lowercase(),
            span,
            arguments,
            is_distinct: false,
            within_group: Vec::new(),
            filter: None,
            ignores_nulls: None,
            over: None,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Window {
    Named(String),
    Written { partition: Vec<Expr>, order: Vec<SortKey>, frame: Option<Box<Frame>> },
}

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub(crate) is_range: bool,
    pub(crate) start: Bound,
    pub(crate) end: Bound,
}

/// With no offset, it is unbounded.
#[derive(Clone, Debug)]
pub(crate) enum Bound {
    Preceding(Option<Expr>),
    CurrentRow,
    Following(Option<Expr>),
}

#[derive(Clone, Debug)]
pub(crate) struct SortKey {
    pub(crate) value: Expr,
    pub(crate) is_ascending: bool,
    pub(crate) nulls_first: bool,
}
