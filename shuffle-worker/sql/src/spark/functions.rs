//! The functions of the Spark dialect. There are no others: a name that is not here is refused.
//!
//! A function is bound once, which checks its arguments, casts them, and gives an expression. That is most often a call
//! of its own kernel. Each function must be used by a query in `e2e/spark`, whose answer was recorded from Spark.

mod aggregates;
mod arithmetic;
pub(crate) mod arrays;
pub(crate) mod casts;
mod comparisons;
mod conditionals;
pub(crate) mod dates;
mod encodings;
pub(crate) mod generators;
mod hashes;
pub(crate) mod higher_order;
pub(crate) mod intervals;
mod json;
mod maps;
mod math;
mod patterns;
mod rounding;
pub(crate) mod structs;
mod text;
mod timestamps;
mod urls;
pub(crate) mod windows;

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use datafusion::common::{internal_datafusion_err, plan_err};
use datafusion::error::Result;

use self::higher_order::Lambdas;
use super::binder::OWN_FUNCTIONS;
use super::kernel::{Run, kernel};
use super::types::Type;
use super::value::Value;

/// Operators that are written as words.
const KEYWORDS: [&str; 7] = ["and", "between", "div", "in", "not", "or", "when"];

type Bind = Box<dyn Fn(Vec<Value>) -> Result<Value> + Send + Sync>;
type BindWithLambdas = fn(Vec<Value>, &mut dyn Lambdas) -> Result<Value>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Scalar,
    /// Its expression has calls of aggregates, to which the binder adds `DISTINCT`, `FILTER` and `OVER`.
    Aggregate,
    /// Its expression has calls of window functions, to which the binder adds `OVER`.
    Window,
    /// It gives an array of structs, each of which becomes a row.
    Generator,
}

enum Binding {
    Values(Bind),
    /// With how many lambdas follow its values.
    Lambdas(RangeInclusive<usize>, BindWithLambdas),
    /// Only other functions call its kernel.
    None,
}

pub(crate) struct Function {
    /// The first is also its kernel's.
    names: Vec<&'static str>,
    pub(crate) kind: Kind,
    /// How many values it takes.
    arity: RangeInclusive<usize>,
    /// For its last arguments.
    defaults: Vec<Value>,
    binding: Binding,
    run: Option<Run>,
}

fn new(names: &'static str, arity: RangeInclusive<usize>, binding: Binding) -> Function {
    Function { names: names.split(' ').collect(), kind: Kind::Scalar, arity, defaults: Vec::new(), binding, run: None }
}

/// A kernel whose arguments are cast to these types. Spaces divide its names.
fn fixed<const N: usize>(names: &'static str, parameters: [Type; N], returns: Type, run: Run) -> Function {
    let name = names.split(' ').next().unwrap_or(names);
    let bind = move |arguments: [Value; N]| Ok(kernel(name, coerce_all(arguments, &parameters)?, returns.clone()));
    custom(names, bind).with_kernel(run)
}

fn custom<const N: usize>(
    names: &'static str,
    bind: impl Fn([Value; N]) -> Result<Value> + Send + Sync + 'static,
) -> Function {
    let bind = move |arguments: Vec<Value>| {
        bind(arguments.try_into().map_err(|_| internal_datafusion_err!("{names} has a wrong number of arguments"))?)
    };
    new(names, N..=N, Binding::Values(Box::new(bind)))
}

fn variadic(
    names: &'static str,
    least: usize,
    bind: impl Fn(Vec<Value>) -> Result<Value> + Send + Sync + 'static,
) -> Function {
    new(names, least..=usize::MAX, Binding::Values(Box::new(bind)))
}

/// A kernel that SQL cannot call.
fn helper(name: &'static str, run: Run) -> Function {
    Function { names: vec![name], ..new(name, 0..=0, Binding::None).with_kernel(run) }
}

fn coerce_all(arguments: impl IntoIterator<Item = Value>, types: &[Type]) -> Result<Vec<Value>> {
    arguments.into_iter().zip(types.iter().cycle()).map(|(argument, ty)| argument.coerce(ty)).collect()
}

impl Function {
    fn with_kernel(self, run: Run) -> Self {
        Self { run: Some(run), ..self }
    }

    fn with_defaults<const N: usize>(self, defaults: [Value; N]) -> Self {
        Self { arity: self.arity.start() - N..=*self.arity.end(), defaults: defaults.to_vec(), ..self }
    }

    fn of_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    fn takes(&self, values: usize, lambdas: usize) -> bool {
        self.arity.contains(&values)
            && match &self.binding {
                Binding::Values(_) => lambdas == 0,
                Binding::Lambdas(count, _) => count.contains(&lambdas),
                Binding::None => false,
            }
    }

    pub(crate) fn bind(&self, mut values: Vec<Value>, lambdas: Option<&mut dyn Lambdas>) -> Result<Value> {
        let missing = self.arity.end() - values.len();
        values.extend_from_slice(&self.defaults[self.defaults.len().saturating_sub(missing)..]);
        match (&self.binding, lambdas) {
            (Binding::Values(bind), _) => bind(values),
            (Binding::Lambdas(_, bind), Some(lambdas)) => bind(values, lambdas),
            _ => plan_err!("it needs a lambda"),
        }
    }
}

/// Each with its title in the docs.
fn groups() -> [(&'static str, Vec<Function>); 15] {
    let joined = |modules: &[fn() -> Vec<Function>]| modules.iter().flat_map(|all| all()).collect();
    [
        ("Aggregates", aggregates::all()),
        ("Windows", windows::all()),
        ("Generators", generators::all()),
        ("Conditions", joined(&[comparisons::all, conditionals::all])),
        ("Numbers", joined(&[arithmetic::all, math::all, rounding::all])),
        ("Dates and times", joined(&[dates::all, timestamps::all, intervals::all])),
        ("Casts", casts::all()),
        ("Text", joined(&[text::all, encodings::all, urls::all])),
        ("Patterns", patterns::all()),
        ("Hashes", hashes::all()),
        ("Arrays", arrays::all()),
        ("Maps", maps::all()),
        ("Structs", structs::all()),
        ("With lambdas", higher_order::all()),
        ("JSON", json::all()),
    ]
}

static ALL: LazyLock<Vec<Function>> = LazyLock::new(|| groups().into_iter().flat_map(|(_, group)| group).collect());

/// Functions of one name differ in how many arguments they take.
static BY_NAME: LazyLock<HashMap<&str, Vec<&Function>>> = LazyLock::new(|| {
    let mut by_name: HashMap<&str, Vec<&Function>> = HashMap::new();
    for function in ALL.iter() {
        for name in &function.names {
            by_name.entry(name).or_default().push(function);
        }
    }
    by_name
});

pub(crate) fn kernel_named(name: &str) -> Option<Run> {
    BY_NAME.get(name)?.iter().filter(|function| function.names[0] == name).find_map(|function| function.run)
}

/// Their names, in order. Operators are left out.
fn callable(functions: &[Function]) -> Vec<&'static str> {
    let callable = functions.iter().filter(|function| !matches!(function.binding, Binding::None));
    let mut names: Vec<&str> = callable.flat_map(|function| function.names.iter().copied()).collect();
    names.retain(|name| name.starts_with(char::is_alphabetic) && !KEYWORDS.contains(name));
    names.sort_unstable();
    names.dedup();
    names
}

fn names() -> Vec<&'static str> {
    [callable(&ALL), OWN_FUNCTIONS.to_vec()].concat()
}

pub(crate) fn kind_of(name: &str) -> Option<Kind> {
    BY_NAME.get(name)?.iter().find(|function| !matches!(function.binding, Binding::None)).map(|function| function.kind)
}

pub(crate) fn find(name: &str, values: usize, lambdas: usize) -> Result<&'static Function> {
    if kind_of(name).is_none() {
        let nearest = names().into_iter().find(|known| strsim::levenshtein(known, name) == 1);
        let advice =
            nearest.map_or_else(|| "docs/spark-functions.md lists them".to_owned(), |it| format!("is {it} meant?"));
        return plan_err!("{name} is not among the functions of the Spark dialect; {advice}");
    }
    match BY_NAME[name].iter().find(|function| function.takes(values, lambdas)) {
        Some(function) => Ok(function),
        None if lambdas > 0 => plan_err!("{name} is not supported with {values} values and {lambdas} lambdas"),
        None => plan_err!("{name} is not supported with {values} arguments"),
    }
}

/// Binds a function that takes no lambda.
pub(crate) fn call(name: &str, arguments: impl IntoIterator<Item = Value>) -> Result<Value> {
    let arguments: Vec<Value> = arguments.into_iter().collect();
    find(name, arguments.len(), 0)?.bind(arguments, None)
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use expect_test::expect_file;

    use super::*;

    #[test]
    fn each_has_been_compared_with_spark() {
        let mut compared = String::new();
        for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../e2e/spark/answers")).unwrap() {
            for line in fs::read_to_string(file.unwrap().path()).unwrap().lines() {
                let answer: serde_json::Value = serde_json::from_str(line).unwrap();
                let sql = answer["sql"].as_str().unwrap();
                if answer["error"].is_null() && !sql.contains("-- refused") {
                    compared += &sql.to_lowercase();
                }
            }
        }
        let is_compared = |name: &&str| regex::Regex::new(&format!(r"\b{name}\(")).unwrap().is_match(&compared);
        let missing: Vec<&str> = names().into_iter().filter(|name| !is_compared(name)).collect();
        assert!(missing.is_empty(), "no query in e2e/spark has {missing:?}");
    }

    #[test]
    fn the_docs_list_them() {
        let mut page = format!(
            "# The functions of the Spark dialect\n\n<!-- scripts/generate writes this page. -->\n\nEach of these {} means \
             what [Spark's reference](https://spark.apache.org/docs/latest/api/sql/) says.\n\
             [From Spark](from-spark.md#what-is-refused) has the arguments that are refused.\n",
            names().len()
        );
        let mut listed = Vec::new();
        for (title, functions) in groups() {
            let mut group = callable(&functions);
            group.retain(|name| !listed.contains(name));
            page += &format!("\n**{title}:** `{}`\n", group.join("`, `"));
            listed.extend(group);
        }
        page += &format!("\n**Others:** `{}`\n", OWN_FUNCTIONS.join("`, `"));
        expect_file!["../../../../docs/spark-functions.md"].assert_eq(&page);
    }
}
