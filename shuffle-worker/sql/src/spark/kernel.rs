//! Runs the dialect's functions on rows.
//!
//! A kernel is an ordinary Rust function of one row's values, which [`Batch::map`] applies to whole columns. A NULL
//! argument gives NULL, unless the parameter is an `Option`. The binder has worked out all types, so an executor needs
//! only the kernel's name.

mod input;
mod output;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, new_empty_array, new_null_array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::{ScalarValue, internal_err};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

pub(crate) use self::input::{Entries, Input, Item, List, Source};
pub(crate) use self::output::{Output, column};
use super::functions;
use super::time::Zone;
use super::types::Type;
use super::value::Value;

const PREFIX: &str = "spark ";
/// Of a kernel that gives NULL for a row where it would fail.
const TRY_PREFIX: &str = "spark try ";

pub(crate) type Run = fn(&Batch) -> Result<ArrayRef>;

/// A call of the kernel of this name.
pub(crate) fn kernel(name: &str, arguments: impl IntoIterator<Item = Value>, returns: Type) -> Value {
    kernel_or_null(false, name, arguments, returns)
}

/// With `is_try`, a row that fails gives NULL.
pub(crate) fn kernel_or_null(
    is_try: bool,
    name: &str,
    arguments: impl IntoIterator<Item = Value>,
    returns: Type,
) -> Value {
    let (arguments, parameters) = arguments.into_iter().map(|argument| (argument.expr, argument.ty.arrow())).unzip();
    Value::new(ScalarUDF::from(Kernel::new(name, is_try, parameters, returns.arrow())).call(arguments), returns)
}

/// Has the outermost kernel of `value` give NULL for a row that fails.
pub(crate) fn or_null(mut value: Value) -> Value {
    if let Expr::ScalarFunction(call) = &mut value.expr
        && let Some(kernel) = call.func.inner().downcast_ref::<Kernel>().filter(|kernel| !kernel.is_try)
    {
        let Kernel { name, parameters, returns, .. } = kernel;
        call.func = Arc::new(Kernel::new(&name[PREFIX.len()..], true, parameters.clone(), returns.clone()).into());
    }
    value
}

/// The function that an encoded plan calls by this name, if it is one of the Spark dialect's. It can be run, and not
/// planned with: the call itself has its type.
pub fn decode_function(name: &str) -> Option<Arc<ScalarUDF>> {
    let own_name = name.strip_prefix(TRY_PREFIX).or_else(|| name.strip_prefix(PREFIX))?;
    let kernel = Kernel::new(own_name, name.starts_with(TRY_PREFIX), Vec::new(), DataType::Null);
    kernel.run.is_some().then(|| Arc::new(kernel.into()))
}

#[derive(Debug)]
struct Kernel {
    name: String,
    run: Option<Run>,
    is_try: bool,
    parameters: Vec<DataType>,
    returns: DataType,
    signature: Signature,
}

impl Kernel {
    fn new(name: &str, is_try: bool, parameters: Vec<DataType>, returns: DataType) -> Self {
        let run = functions::kernel_named(name);
        let name = format!("{}{name}", if is_try { TRY_PREFIX } else { PREFIX });
        Self { name, run, is_try, parameters, returns, signature: Signature::user_defined(Volatility::Immutable) }
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.returns == other.returns
    }
}

impl Eq for Kernel {}

impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.name, &self.returns).hash(state);
    }
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        &self.name
    }

    /// With the type, as two casts of one column differ in nothing else.
    fn schema_name(&self, arguments: &[Expr]) -> Result<String> {
        let arguments: Vec<String> = arguments.iter().map(|argument| argument.schema_name().to_string()).collect();
        Ok(format!("{}({}): {}", self.name, arguments.join(", "), self.returns))
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        Ok(types.to_vec())
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let Some(run) = self.run else { return internal_err!("there is no kernel {}", self.name) };
        if call.number_rows == 0 {
            return Ok(ColumnarValue::Array(new_empty_array(call.return_type())));
        }
        let is_scalar = |argument: &ColumnarValue| matches!(argument, ColumnarValue::Scalar(_));
        let is_constant = call.args.iter().all(is_scalar);
        let source = |(index, argument): (usize, &ColumnarValue)| match argument {
            // To see what an expression gives for NULLs, the optimiser puts in NULLs that have no type.
            _ if let Some(parameter) = self.parameters.get(index).filter(|_| argument.data_type().is_null()) => {
                Ok(Source::new(new_null_array(parameter, call.number_rows)))
            }
            ColumnarValue::Scalar(value) => Ok(Source::constant(value.to_array()?)),
            ColumnarValue::Array(values) => Ok(Source::new(Arc::clone(values))),
        };
        let batch = Batch {
            arguments: call.args.iter().enumerate().map(source).collect::<Result<_>>()?,
            rows: if is_constant { 1 } else { call.number_rows },
            returns: call.return_type().clone(),
            zone: Zone::of_job(&call.config_options)?,
            is_try: self.is_try,
        };
        let result = run(&batch)?;
        if is_constant {
            return Ok(ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?));
        }
        Ok(ColumnarValue::Array(result))
    }
}

/// One run of a kernel.
pub(crate) struct Batch {
    pub(crate) arguments: Vec<Source>,
    pub(crate) rows: usize,
    pub(crate) returns: DataType,
    /// The job's.
    pub(crate) zone: Zone,
    pub(crate) is_try: bool,
}

impl Batch {
    pub(crate) fn argument_type(&self, index: usize) -> &DataType {
        self.arguments[index].array.data_type()
    }

    /// The zone that this argument's time of day is read in.
    pub(crate) fn zone_of(&self, index: usize) -> Zone {
        self.zone.for_type(self.argument_type(index))
    }

    /// An argument that the binder has found to be constant. `None` if it is NULL.
    pub(crate) fn constant<'a, T: Input<'a>>(&'a self, index: usize) -> Option<T> {
        self.arguments[index].item(0).get()
    }

    pub(crate) fn map<'a, Arguments, F: RowFunction<'a, Arguments>>(&'a self, function: F) -> Result<ArrayRef> {
        function.apply(self)
    }

    /// For a kernel with any number of arguments.
    pub(crate) fn map_all<'a, O: Output>(&'a self, mut function: impl FnMut(&[Item<'a>]) -> O) -> Result<ArrayRef> {
        let mut items = Vec::new();
        self.collect(|row| {
            items.clear();
            items.extend(self.arguments.iter().map(|argument| argument.item(argument.index(row))));
            Some(function(&items))
        })
    }

    fn collect<O: Output>(&self, mut row_value: impl FnMut(usize) -> Option<O>) -> Result<ArrayRef> {
        let mut builder = O::builder(self.rows);
        for row in 0..self.rows {
            match row_value(row).append_to(&mut builder) {
                Err(_) if self.is_try => O::push_null(&mut builder),
                pushed => pushed?,
            }
        }
        O::finish(builder, &self.returns)
    }

    /// Has a function of DataFusion or datafusion-spark do the work.
    pub(crate) fn delegate(&self, function: &ScalarUDF) -> Result<ArrayRef> {
        let field = |data_type: &DataType| Arc::new(Field::new("", data_type.clone(), true));
        let mut args = Vec::new();
        for argument in &self.arguments {
            args.push(match argument.is_constant {
                true => ColumnarValue::Scalar(ScalarValue::try_from_array(&argument.array, 0)?),
                false => ColumnarValue::Array(Arc::clone(&argument.array)),
            });
        }
        let mut options = ConfigOptions::default();
        options.execution.enable_ansi_mode = true;
        let result = function.inner().invoke_with_args(ScalarFunctionArgs {
            arg_fields: args.iter().map(|argument| field(&argument.data_type())).collect(),
            args,
            number_rows: self.rows,
            return_field: field(&self.returns),
            config_options: Arc::new(options),
        })?;
        Ok(cast(&result.into_array(self.rows)?, &self.returns)?)
    }
}

/// A function of one row's arguments.
pub(crate) trait RowFunction<'a, Arguments> {
    fn apply(self, batch: &'a Batch) -> Result<ArrayRef>;
}

macro_rules! row_function {
    ($($input:ident $index:tt),*) => {
        impl<'a, $($input: Input<'a>,)* O: Output, Function: FnMut($($input),*) -> O> RowFunction<'a, ($($input,)*)>
            for Function
        {
            fn apply(mut self, batch: &'a Batch) -> Result<ArrayRef> {
                let sources = ($(&batch.arguments[$index],)*);
                let readers = ($($input::reader(sources.$index),)*);
                batch.collect(|row| Some(self($($input::read_row(sources.$index, readers.$index, row)?),*)))
            }
        }
    };
}

row_function!(A 0);
row_function!(A 0, B 1);
row_function!(A 0, B 1, C 2);
row_function!(A 0, B 1, C 2, D 3);
row_function!(A 0, B 1, C 2, D 3, E 4);
row_function!(A 0, B 1, C 2, D 3, E 4, F 5);
row_function!(A 0, B 1, C 2, D 3, E 4, F 5, G 6);
