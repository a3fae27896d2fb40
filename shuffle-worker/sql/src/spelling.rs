//! Makes names match without regard to case.
//!
//! DataFusion lowers unquoted names and then compares exactly. So tables show it their columns in lower case, quoted
//! names are lowered too, and the result gets its spelling back. Names that differ only by case stay as they are.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::DFSchema;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Word};

#[derive(Clone, Debug, Default)]
pub(crate) struct Spellings {
    /// For each table, from the name that DataFusion sees to the original.
    tables: BTreeMap<String, BTreeMap<String, String>>,
    /// Columns that a neighbour in their table matches but for case.
    exact: BTreeSet<String>,
    /// The fields of each struct, by its lowered name. They keep their spelling, as it is part of the type.
    members: BTreeMap<String, BTreeSet<String>>,
}

/// The spelling for each name that a query's result may have.
pub(crate) struct ResultNames(BTreeMap<String, String>);

impl Spellings {
    /// Returns the schema to show DataFusion.
    pub(crate) fn add_table(&mut self, table: &str, schema: &Schema) -> SchemaRef {
        let clashing = clashes(schema.fields().iter().map(|field| field.name().as_str()));
        let originals = self.tables.entry(table.to_lowercase()).or_default();
        let mut fields = Vec::new();
        for field in schema.fields() {
            let name = field.name();
            let seen = if clashing.contains(name) { name.clone() } else { name.to_lowercase() };
            originals.insert(seen.clone(), name.clone());
            add_members(&mut self.members, field);
            fields.push(field.as_ref().clone().with_name(seen));
        }
        self.exact.extend(clashing);
        Arc::new(Schema::new(fields))
    }

    pub(super) fn fold_query(&self, tokens: &mut [TokenWithSpan]) -> ResultNames {
        let aliases: Vec<Word> = tokens
            .windows(2)
            .filter(|pair| word(&pair[0]).is_some_and(|word| word.keyword == Keyword::AS))
            .filter_map(|pair| word(&pair[1]).cloned())
            .collect();
        let quoted_aliases = aliases.iter().filter(|alias| alias.quote_style.is_some());
        let exact_aliases = clashes(quoted_aliases.map(|alias| alias.value.as_str()));

        let mut names = BTreeMap::new();
        for alias in &aliases {
            if !exact_aliases.contains(&alias.value) {
                // The outermost SELECT is usually the first, but for the queries of a WITH.
                names.insert(alias.value.to_lowercase(), alias.value.clone());
            }
        }
        let mut implicit_aliases = Vec::new();
        for at in 0..tokens.len() {
            let Some(Word { value, quote_style, .. }) = word(&tokens[at]).cloned() else { continue };
            let lowered = value.to_lowercase();
            for (seen, original) in self.tables.get(&lowered).into_iter().flatten() {
                names.entry(seen.clone()).or_insert_with(|| original.clone());
            }
            let is_call = tokens.get(at + 1).is_some_and(|next| next.token == Token::LParen);
            let spelling = if let Some(member) = self.member(&tokens[..at], &value) {
                member
            } else if (self.exact.contains(&value) && !is_call) || exact_aliases.contains(&value) {
                value
            } else if quote_style.is_some() || !value.is_ascii() {
                implicit_aliases.push((lowered.clone(), value));
                lowered
            } else {
                continue;
            };
            tokens[at].token = Token::make_word(&spelling, Some('"'));
        }
        for (lowered, written) in implicit_aliases {
            names.entry(lowered).or_insert(written);
        }
        ResultNames(names)
    }

    /// The field that `name` means, if `before` ends in a struct's name and a dot.
    fn member(&self, before: &[TokenWithSpan], name: &str) -> Option<String> {
        let [.., parent, dot] = before else { return None };
        let members = self.members.get(&word(parent).filter(|_| dot.token == Token::Period)?.value.to_lowercase())?;
        members.get(name).or_else(|| members.iter().find(|member| member.eq_ignore_ascii_case(name))).cloned()
    }
}

impl ResultNames {
    /// Columns of the same name, as `SELECT *` gives over a join, get their table's name in front.
    pub(super) fn restore(&self, schema: &DFSchema) -> SchemaRef {
        let fields = schema.iter().map(|(table, field)| {
            let name = self.0.get(field.name()).unwrap_or(field.name());
            let repeated = schema.fields().iter().filter(|other| other.name() == field.name()).count() > 1;
            field.as_ref().clone().with_nullable(true).with_name(match table {
                Some(table) if repeated => format!("{}.{name}", table.table()),
                _ => name.clone(),
            })
        });
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }
}

fn word(token: &TokenWithSpan) -> Option<&Word> {
    match &token.token {
        Token::Word(word) => Some(word),
        _ => None,
    }
}

fn clashes<'a>(names: impl Iterator<Item = &'a str>) -> BTreeSet<String> {
    let mut by_lowered: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for name in names {
        by_lowered.entry(name.to_lowercase()).or_default().insert(name);
    }
    by_lowered.into_values().filter(|spellings| spellings.len() > 1).flatten().map(str::to_owned).collect()
}

fn add_members(members: &mut BTreeMap<String, BTreeSet<String>>, field: &Field) {
    if let DataType::Struct(fields) = field.data_type() {
        for member in fields {
            members.entry(field.name().to_lowercase()).or_default().insert(member.name().clone());
            add_members(members, member);
        }
    }
}
