//! Queries, and the clauses of a `SELECT`.

use datafusion::error::Result;

use super::Parser;
use crate::spark::syntax::ast::{Alias, Arrangement, Body, Expr, GroupBy, Item, Query, Select, SetOperator, SortKey};
use crate::spark::syntax::lexer::Token;

const BROADCAST_HINTS: [&str; 3] = ["BROADCAST", "BROADCASTJOIN", "MAPJOIN"];
/// As in Spark.
const MAX_CUBE_KEYS: usize = 12;

impl Parser {
    pub(super) fn query(&mut self) -> Result<Query> {
        self.nested(|parser| {
            if parser.is("WITH RECURSIVE") {
                return Err(parser.refusal("WITH RECURSIVE", "join each level to the one before"));
            }
            let ctes = parser.after("WITH", |parser| parser.list(Self::cte))?.unwrap_or_default();
            let mut body = parser.set_operations(&["UNION", "EXCEPT", "MINUS"])?;
            let arrangement = parser.arrangement()?;
            if let Body::Select(select) = &mut body {
                select.windows.extend(parser.named_windows()?);
            }
            let limit = if parser.eat("LIMIT ALL") { None } else { parser.after("LIMIT", Self::expression)? };
            Ok(Query { ctes, body, arrangement, limit, offset: parser.after("OFFSET", Self::expression)? })
        })
    }

    fn cte(&mut self) -> Result<(Alias, Query)> {
        let name = self.name()?;
        let columns = if self.is("(") && (self.is_at(2, ",") || self.is_at(2, ")")) {
            self.list_in_brackets(Self::name)?
        } else {
            Vec::new()
        };
        self.eat("AS");
        Ok((Alias { name, columns }, self.in_brackets(Self::query)?))
    }

    /// `INTERSECT` binds more tightly than the others.
    fn set_operations(&mut self, operators: &[&str]) -> Result<Body> {
        let operand = |parser: &mut Self| match operators {
            ["INTERSECT"] => parser.simple_query(),
            _ => parser.set_operations(&["INTERSECT"]),
        };
        let first = operand(self)?;
        let mut rest = Vec::new();
        while let Some(word) = self.eat_any(operators) {
            let all = self.eat_any(&["ALL", "DISTINCT"]) == Some("ALL");
            let operator = match word {
                "UNION" => SetOperator::Union { all },
                "INTERSECT" => SetOperator::Intersect { all },
                _ => SetOperator::Except { all },
            };
            rest.push((operator, operand(self)?));
        }
        Ok(if rest.is_empty() { first } else { Body::SetOperations(Box::new(first), rest) })
    }

    fn simple_query(&mut self) -> Result<Body> {
        if self.is("(") {
            return Ok(Body::Query(Box::new(self.in_brackets(Self::query)?)));
        }
        if self.eat("VALUES") {
            return self.values();
        }
        let mut select = Select::default();
        if self.eat("TABLE") {
            select.from = Some(self.table_name()?);
            select.items =
                vec![Item { value: Expr::Star { qualifier: Vec::new(), except: Vec::new() }, aliases: vec![] }];
            return Ok(Body::Select(Box::new(select)));
        }
        select.from = self.after("FROM", Self::tables)?;
        self.expect("SELECT")?;
        while let Token::Hint(hints) = self.peek(0) {
            select.broadcast.extend(broadcast_tables(hints));
            self.advance();
        }
        if self.is("TRANSFORM (") && (0..self.tokens.len()).any(|ahead| self.is_script(ahead)) {
            return Err(self.refusal("SELECT TRANSFORM ... USING", "make the program a step with a pipe"));
        }
        select.is_distinct = self.eat_any(&["DISTINCT", "ALL"]) == Some("DISTINCT");
        select.items = self.list(Self::item)?;
        if select.from.is_none() {
            select.from = self.after("FROM", Self::tables)?;
        }
        while self.eat("LATERAL VIEW") {
            select.from = Some(self.lateral_view(select.from)?);
        }
        select.filter = self.after("WHERE", Self::expression)?;
        select.group_by = self.after("GROUP BY", Self::group_by)?;
        select.having = self.after("HAVING", Self::expression)?;
        select.windows = self.named_windows()?;
        select.qualify = self.after("QUALIFY", Self::expression)?;
        Ok(Body::Select(Box::new(select)))
    }

    fn is_script(&self, ahead: usize) -> bool {
        self.is_at(ahead, "USING") && matches!(self.peek(ahead + 1), Token::Text(_))
    }

    pub(super) fn values(&mut self) -> Result<Body> {
        let rows = self.list(|parser| {
            let is_tuple = parser.is("(");
            Ok(match parser.expression()? {
                Expr::Call(row) if is_tuple && row.name == "struct" => row.arguments,
                value => vec![value],
            })
        })?;
        Ok(Body::Values(rows, self.table_alias()?))
    }

    pub(super) fn item(&mut self) -> Result<Item> {
        let value = self.expression()?;
        let aliases = if self.is("AS (") || self.is("(") {
            self.eat("AS");
            self.list_in_brackets(Self::name)?
        } else {
            self.optional_alias()?.into_iter().collect()
        };
        Ok(Item { value, aliases })
    }

    fn arrangement(&mut self) -> Result<Arrangement> {
        if self.eat("ORDER BY") {
            return Ok(Arrangement { order: self.list(Self::sort_key)?, distribution: Vec::new() });
        }
        if self.eat("CLUSTER BY") {
            let distribution = self.list(Self::expression)?;
            let ascending = |value: &Expr| SortKey { value: value.clone(), is_ascending: true, nulls_first: true };
            return Ok(Arrangement { order: distribution.iter().map(ascending).collect(), distribution });
        }
        let distribution = self.after("DISTRIBUTE BY", |parser| parser.list(Self::expression))?.unwrap_or_default();
        let order = self.after("SORT BY", |parser| parser.list(Self::sort_key))?.unwrap_or_default();
        Ok(Arrangement { order, distribution })
    }

    /// NULL is the least value, unless the key says otherwise.
    pub(super) fn sort_key(&mut self) -> Result<SortKey> {
        let value = self.expression()?;
        let is_ascending = self.eat_any(&["ASC", "DESC"]) != Some("DESC");
        let nulls_first = self.eat_any(&["NULLS FIRST", "NULLS LAST"]).map_or(is_ascending, |it| it == "NULLS FIRST");
        Ok(SortKey { value, is_ascending, nulls_first })
    }

    fn group_by(&mut self) -> Result<GroupBy> {
        if self.eat("ALL") {
            return Ok(GroupBy::All);
        }
        let mut is_plain = true;
        let elements = self.list(|parser| match parser.grouping_sets()? {
            Some(sets) => {
                is_plain = false;
                Ok(sets)
            }
            None => Ok(vec![vec![parser.expression()?]]),
        })?;
        let keys: Vec<Expr> = elements.iter().flatten().flatten().cloned().collect();
        if !is_plain {
            let combine = |sets: Vec<Vec<Expr>>, more: Vec<Vec<Expr>>| {
                sets.iter().flat_map(|set| more.iter().map(|next| [set.as_slice(), next].concat())).collect()
            };
            return Ok(GroupBy::Sets(keys, elements.into_iter().fold(vec![Vec::new()], combine)));
        }
        let groups: Vec<Vec<Expr>> = keys.iter().map(|key| vec![key.clone()]).collect();
        let sets = if self.eat("WITH ROLLUP") {
            rollup(&groups)
        } else if self.eat("WITH CUBE") {
            self.cube(&groups)?
        } else if self.is("GROUPING SETS") {
            self.grouping_sets()?.unwrap_or_default()
        } else {
            return Ok(GroupBy::Keys(keys));
        };
        Ok(GroupBy::Sets(keys, sets))
    }

    fn grouping_sets(&mut self) -> Result<Option<Vec<Vec<Expr>>>> {
        if self.eat("GROUPING SETS") {
            let element = |parser: &mut Self| match parser.nested(Self::grouping_sets)? {
                Some(sets) => Ok(sets),
                None => Ok(vec![parser.grouping_set()?]),
            };
            return Ok(Some(self.list_in_brackets(element)?.concat()));
        }
        if !self.is("ROLLUP (") && !self.is("CUBE (") {
            return Ok(None);
        }
        let is_cube = self.eat_any(&["ROLLUP", "CUBE"]) == Some("CUBE");
        let groups = self.list_in_brackets(Self::grouping_set)?;
        Ok(Some(if is_cube { self.cube(&groups)? } else { rollup(&groups) }))
    }

    fn grouping_set(&mut self) -> Result<Vec<Expr>> {
        if self.eat("( )") {
            return Ok(Vec::new());
        }
        let is_tuple = self.is("(");
        Ok(match self.expression()? {
            Expr::Call(keys) if is_tuple && keys.name == "struct" => keys.arguments,
            key => vec![key],
        })
    }

    fn cube(&self, groups: &[Vec<Expr>]) -> Result<Vec<Vec<Expr>>> {
        if groups.len() > MAX_CUBE_KEYS {
            return Err(self.error(format!("a CUBE may have {MAX_CUBE_KEYS} keys at most")));
        }
        let subset = |left_out: usize| {
            let kept = groups.iter().enumerate().filter(move |(index, _)| left_out >> index & 1 == 0);
            kept.flat_map(|(_, group)| group.clone()).collect()
        };
        Ok((0..1 << groups.len()).map(subset).collect())
    }
}

fn rollup(groups: &[Vec<Expr>]) -> Vec<Vec<Expr>> {
    (0..=groups.len()).rev().map(|kept| groups[..kept].concat()).collect()
}

/// The other hints choose among plans that give the same rows.
fn broadcast_tables(hints: &str) -> Vec<String> {
    let mut tables = Vec::new();
    for (before, arguments) in hints.split(')').filter_map(|hint| hint.split_once('(')) {
        let hint = before.trim_end().rsplit(|character: char| character.is_whitespace() || character == ',').next();
        if hint.is_some_and(|hint| BROADCAST_HINTS.contains(&hint.to_uppercase().as_str())) {
            tables.extend(arguments.split(',').map(|table| table.trim().trim_matches(['`', '\'', '"']).to_owned()));
        }
    }
    tables
}
