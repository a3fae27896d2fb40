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
mod dates;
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
use super::kernel::{Run, kernel};
use super::types::Type;
use super::value::Value;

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

static ALL: LazyLock<Vec<Function>> = LazyLock::new(|| {
    [
        aggregates::all(),
        arithmetic::all(),
        arrays::all(),
        casts::all(),
        comparisons::all(),
        conditionals::all(),
        dates::all(),
        encodings::all(),
        generators::all(),
        hashes::all(),
        higher_order::all(),
        intervals::all(),
        json::all(),
        maps::all(),
        math::all(),
        patterns::all(),
        rounding::all(),
        structs::all(),
        text::all(),
        timestamps::all(),
        urls::all(),
        windows::all(),
    ]
    .into_iter()
    .flatten()
    .collect()
});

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

/// The names of the Spark dialect's functions, in order. Operators are left out.
pub fn spark_functions() -> Vec<&'static str> {
    let callable = ALL.iter().filter(|function| !matches!(function.binding, Binding::None));
    let names = callable.flat_map(|function| function.names.iter().copied()).chain(super::binder::OWN_FUNCTIONS);
    let mut names: Vec<&str> = names.filter(|name| name.starts_with(char::is_alphabetic)).collect();
    names.sort_unstable();
    names.dedup();
    names
}

pub(crate) fn kind_of(name: &str) -> Option<Kind> {
    BY_NAME.get(name)?.iter().find(|function| !matches!(function.binding, Binding::None)).map(|function| function.kind)
}

pub(crate) fn find(name: &str, values: usize, lambdas: usize) -> Result<&'static Function> {
    if kind_of(name).is_none() {
        let nearest = spark_functions().into_iter().find(|known| strsim::levenshtein(known, name) == 1);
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
