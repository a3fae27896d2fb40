//! Types, and the columns of a schema.

use datafusion::error::Result;

use super::Parser;
use crate::spark::decimals::MAX_PRECISION;
use crate::spark::syntax::lexer::Token;
use crate::spark::types::{Type, Unit};

impl Parser {
    pub(super) fn data_type(&mut self) -> Result<Type> {
        self.nested(|parser| {
            if parser.is("STRUCT") {
                return Ok(Type::Struct(
                    parser.struct_columns()?.into_iter().map(|(name, ty, _)| (name, ty)).collect(),
                ));
            }
            let name = parser.name()?.to_uppercase();
            Ok(match name.as_str() {
                "VOID" => Type::Null,
                "BOOLEAN" => Type::Boolean,
                "TINYINT" | "BYTE" => Type::Byte,
                "SMALLINT" | "SHORT" => Type::Short,
                "INT" | "INTEGER" => Type::Int,
                "BIGINT" | "LONG" => Type::Long,
                "FLOAT" | "REAL" => Type::Float,
                "DOUBLE" => Type::Double,
                "DECIMAL" | "DEC" | "NUMERIC" => parser.decimal()?,
                "STRING" => Type::Text,
                // As in Spark, a cast to these neither cuts nor pads.
                "VARCHAR" | "CHAR" | "CHARACTER" if parser.is("(") => {
                    parser.in_brackets(Self::size).map(|_| Type::Text)?
                }
                "BINARY" => Type::Binary,
                "DATE" => Type::Date,
                "TIMESTAMP" if parser.eat("WITHOUT TIME ZONE") => Type::TimestampNtz,
                "TIMESTAMP" | "TIMESTAMP_LTZ" if !parser.is("(") => Type::Timestamp,
                "TIMESTAMP_NTZ" if !parser.is("(") => Type::TimestampNtz,
                "INTERVAL" => parser.interval_type()?,
                "ARRAY" => Type::array(parser.in_angle_brackets(Self::data_type)?),
                "MAP" => parser.in_angle_brackets(|parser| {
                    let key = parser.data_type()?;
                    parser.expect(",")?;
                    Ok(Type::map(key, parser.data_type()?))
                })?,
                _ => {
                    parser.position -= 1;
                    let advice =
                        "the types are Spark's, such as STRING, INT, BIGINT, DOUBLE, DECIMAL(10, 2) and TIMESTAMP";
                    return Err(parser.refusal(&format!("this type {name}"), advice));
                }
            })
        })
    }

    fn in_angle_brackets<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("<")?;
        let parsed = parse(self)?;
        self.expect(">")?;
        Ok(parsed)
    }

    fn size(&mut self) -> Result<u32> {
        match self.peek(0) {
            Token::Number { digits, .. } if let Ok(size) = digits.parse() => {
                self.advance();
                Ok(size)
            }
            _ => Err(self.unexpected("a size")),
        }
    }

    fn decimal(&mut self) -> Result<Type> {
        let sizes = if self.is("(") { self.list_in_brackets(Self::size)? } else { vec![10] };
        let (precision, scale) = (sizes[0], sizes.get(1).copied().unwrap_or(0));
        if sizes.len() > 2 || !(1..=u32::from(MAX_PRECISION)).contains(&precision) || scale > precision {
            return Err(self.error(format!("a DECIMAL has 1 to {MAX_PRECISION} digits, and no more after its point")));
        }
        Ok(Type::Decimal(precision as u8, scale as u8))
    }

    fn interval_type(&mut self) -> Result<Type> {
        let Ok(from) = self.name().as_deref().map(Unit::named) else {
            return Err(self.error("the type INTERVAL is not supported without fields; use make_interval".to_owned()));
        };
        let to = self.after("TO", Self::name)?.map_or(from, |name| Unit::named(&name));
        from.zip(to)
            .and_then(|(from, to)| Type::interval(from, to))
            .ok_or_else(|| self.unexpected("an interval's fields"))
    }

    pub(super) fn struct_columns(&mut self) -> Result<Vec<(String, Type, bool)>> {
        self.expect("STRUCT")?;
        self.in_angle_brackets(|parser| parser.list(Self::column))
    }

    /// Its name, its type, and whether it may be NULL.
    pub(super) fn column(&mut self) -> Result<(String, Type, bool)> {
        let name = self.name()?;
        self.eat(":");
        let ty = self.data_type()?;
        let is_nullable = !self.eat("NOT NULL");
        if self.eat("COMMENT") && self.text().is_none() {
            return Err(self.unexpected("a string"));
        }
        Ok((name, ty, is_nullable))
    }
}
