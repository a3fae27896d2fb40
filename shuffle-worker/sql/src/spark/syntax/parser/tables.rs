//! What follows `FROM`.

use datafusion::common::JoinType;
use datafusion::error::Result;

use super::Parser;
use crate::spark::syntax::ast::{Alias, Arrangement, Body, JoinCondition, Query, Sample, Table};
use crate::spark::syntax::lexer::Token;

const JOINS: [(&str, JoinType); 13] = [
    ("JOIN", JoinType::Inner),
    ("INNER JOIN", JoinType::Inner),
    ("CROSS JOIN", JoinType::Inner),
    ("LEFT JOIN", JoinType::Left),
    ("LEFT OUTER JOIN", JoinType::Left),
    ("RIGHT JOIN", JoinType::Right),
    ("RIGHT OUTER JOIN", JoinType::Right),
    ("FULL JOIN", JoinType::Full),
    ("FULL OUTER JOIN", JoinType::Full),
    ("SEMI JOIN", JoinType::LeftSemi),
    ("LEFT SEMI JOIN", JoinType::LeftSemi),
    ("ANTI JOIN", JoinType::LeftAnti),
    ("LEFT ANTI JOIN", JoinType::LeftAnti),
];

impl Parser {
    /// A comma binds as tightly as `JOIN` does.
    pub(super) fn tables(&mut self) -> Result<Table> {
        self.nested(|parser| {
            let mut rows = parser.table()?;
            loop {
                parser.descend()?;
                rows = if parser.eat(",") {
                    Table::Join(Box::new(rows), JoinType::Inner, Box::new(parser.table()?), JoinCondition::None)
                } else if parser.eat("LATERAL VIEW") {
                    parser.lateral_view(Some(rows))?
                } else if parser.eat("PIVOT") {
                    let pivot = parser.in_brackets(|parser| parser.pivot(rows))?;
                    parser.aliased(pivot)?
                } else if parser.eat("UNPIVOT") {
                    let keeps_nulls = parser.eat_any(&["INCLUDE NULLS", "EXCLUDE NULLS"]) == Some("INCLUDE NULLS");
                    let unpivot = parser.in_brackets(|parser| parser.unpivot(rows, keeps_nulls))?;
                    parser.aliased(unpivot)?
                } else {
                    let is_natural = parser.eat("NATURAL");
                    match JOINS.into_iter().find(|(words, _)| parser.eat(words)) {
                        Some((_, kind)) => parser.join(rows, kind, is_natural)?,
                        None if is_natural => return Err(parser.unexpected("JOIN")),
                        None => return Ok(rows),
                    }
                };
            }
        })
    }

    fn join(&mut self, left: Table, kind: JoinType, is_natural: bool) -> Result<Table> {
        let right = self.table()?;
        let condition = if is_natural {
            JoinCondition::Natural
        } else if self.eat("ON") {
            JoinCondition::On(self.expression()?)
        } else if self.eat("USING") {
            JoinCondition::Using(self.list_in_brackets(Self::name)?)
        } else {
            JoinCondition::None
        };
        Ok(Table::Join(Box::new(left), kind, Box::new(right), condition))
    }

    fn table(&mut self) -> Result<Table> {
        if self.eat("LATERAL") {
            return Ok(Table::Lateral(Box::new(self.nested(Self::table)?)));
        }
        if self.eat("VALUES") {
            return Ok(as_table(self.values()?));
        }
        let mut table = if self.eat("(") {
            let table = if self.starts_query() { Table::Query(Box::new(self.query()?)) } else { self.tables()? };
            self.expect(")")?;
            table
        } else if self.is_at(1, "(") {
            Table::Function(self.call()?)
        } else {
            self.table_name()?
        };
        if self.is("VERSION AS OF") || self.is("TIMESTAMP AS OF") {
            return Err(self.refusal("a table's version", "give the input the path of that version"));
        }
        if self.eat("TABLESAMPLE") {
            table = Table::Sample(Box::new(table), self.in_brackets(Self::sample)?);
            if self.is("REPEATABLE") {
                return Err(self.refusal("a TABLESAMPLE with a seed", "filter on pmod(hash(key), 100)"));
            }
        }
        self.aliased(table)
    }

    pub(super) fn table_name(&mut self) -> Result<Table> {
        let span = self.span();
        let name = self.name()?;
        if self.is(".") {
            return Err(self.refusal("a table of a database", "make it an input, and write the input's name alone"));
        }
        Ok(Table::Named(name, span))
    }

    fn aliased(&mut self, table: Table) -> Result<Table> {
        Ok(match self.table_alias()? {
            Some(alias) => Table::Aliased(Box::new(table), alias),
            None => table,
        })
    }

    pub(super) fn table_alias(&mut self) -> Result<Option<Alias>> {
        let Some(name) = self.optional_alias()? else { return Ok(None) };
        let columns = if self.is("(") { self.list_in_brackets(Self::name)? } else { Vec::new() };
        Ok(Some(Alias { name, columns }))
    }

    fn sample(&mut self) -> Result<Sample> {
        if let Token::Number { digits, .. } = self.advance() {
            match (self.eat_any(&["PERCENT", "ROWS"]), digits.parse(), digits.parse()) {
                (Some("PERCENT"), Ok(percent @ 0.0..=100.0), _) => return Ok(Sample::Percent(percent)),
                (Some("ROWS"), _, Ok(rows)) => return Ok(Sample::Rows(rows)),
                _ => {}
            }
        }
        Err(self.refusal("this TABLESAMPLE", "write TABLESAMPLE (10 PERCENT) or TABLESAMPLE (5 ROWS)"))
    }

    pub(super) fn lateral_view(&mut self, rows: Option<Table>) -> Result<Table> {
        let is_outer = self.eat("OUTER");
        let generator = self.call()?;
        // `explode(list) AS item` names the column, and not the table.
        let name = if self.is("AS") { String::new() } else { self.name()? };
        let columns = if self.eat("AS") || self.is_bare_alias() { self.list(Self::name)? } else { Vec::new() };
        Ok(Table::LateralView { rows: rows.map(Box::new), generator, is_outer, alias: Alias { name, columns } })
    }

    fn pivot(&mut self, rows: Table) -> Result<Table> {
        let aggregates = self.list(Self::item)?;
        self.expect("FOR")?;
        let keys = self.one_or_list(Self::column_name)?;
        self.expect("IN")?;
        Ok(Table::Pivot { rows: Box::new(rows), aggregates, keys, values: self.list_in_brackets(Self::item)? })
    }

    fn unpivot(&mut self, rows: Table, keeps_nulls: bool) -> Result<Table> {
        let values = self.one_or_list(Self::name)?;
        self.expect("FOR")?;
        let name = self.name()?;
        self.expect("IN")?;
        let groups =
            self.list_in_brackets(|parser| Ok((parser.one_or_list(Self::column_name)?, parser.optional_alias()?)))?;
        Ok(Table::Unpivot { rows: Box::new(rows), keeps_nulls, values, name, groups })
    }

    fn one_or_list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if self.is("(") { self.list_in_brackets(item) } else { Ok(vec![item(self)?]) }
    }
}

fn as_table(body: Body) -> Table {
    let query = Query { ctes: Vec::new(), body, arrangement: Arrangement::default(), limit: None, offset: None };
    match &query.body {
        Body::Values(_, Some(alias)) => {
            let alias = Alias { name: alias.name.clone(), columns: Vec::new() };
            Table::Aliased(Box::new(Table::Query(Box::new(query))), alias)
        }
        _ => Table::Query(Box::new(query)),
    }
}
