//! The parameters and functions that the rules read, typed by how they are used.

use std::collections::HashSet;

use indexmap::IndexMap;
use policy_parser::ast::{DeclarationKind, Field, TypeKind};

use super::operand::Shape;
use crate::build;
use crate::condition::Path;
use crate::output::{Output, comment_lines};

/// A failure holds its message; the caller knows the place.
pub(super) type Typed<T> = Result<T, String>;

#[derive(Default)]
pub(super) struct Inputs {
    context: IndexMap<String, Parameter>,
    /// The shapes of each function's arguments and result.
    externs: IndexMap<String, (Vec<Shape>, Shape)>,
    /// The attributes that some rule names, by collection.
    pub(super) attributes: HashSet<(String, String)>,
}

#[derive(Default)]
struct Parameter {
    /// None while only its presence has been tested.
    shape: Option<Shape>,
    /// Some use needs a list, even if none tells what it holds.
    list: bool,
    members: IndexMap<String, Parameter>,
}

impl Inputs {
    pub(super) fn shape(&self, path: &Path) -> Option<Shape> {
        let mut names = path.iter().skip(1);
        let first = self.context.get(names.next()?)?;
        names.try_fold(first, |parameter, name| parameter.members.get(name))?.shape
    }

    /// Notes a use of a parameter, as this shape if the use tells one.
    pub(super) fn use_parameter(&mut self, path: &Path, shape: Option<Shape>) -> Typed<()> {
        self.note(path, shape, false)
    }

    /// Notes a use of a parameter as a list, which leaves the type of its elements to other uses.
    pub(super) fn use_list(&mut self, path: &Path) -> Typed<()> {
        self.note(path, None, true)
    }

    fn note(&mut self, path: &Path, shape: Option<Shape>, list: bool) -> Typed<()> {
        let name = || path.get(1..).unwrap_or_default().join(".");
        let mut members = &mut self.context;
        for (index, segment) in path.iter().enumerate().skip(1) {
            let parameter = members.entry(segment.clone()).or_default();
            let last = index + 1 == path.len();
            if let Some(shape) = shape.filter(|_| last).map(Shape::widened) {
                let known = *parameter.shape.get_or_insert(shape);
                if known != shape {
                    return Err(format!(
                        "`{}` is used as {} here, and as {} before",
                        name(),
                        shape.describe(),
                        known.describe()
                    ));
                }
            }
            parameter.list |= list && last;
            if parameter.list && parameter.shape.is_some_and(|shape| !shape.list) {
                return Err(format!("`{segment}` is used both as a list and as one value"));
            }
            if (parameter.shape.is_some() || parameter.list) && (!last || !parameter.members.is_empty()) {
                return Err(format!("`{segment}` is used both as an object and as a value"));
            }
            members = &mut parameter.members;
        }
        Ok(())
    }

    pub(super) fn use_function(&mut self, name: &str, arguments: Vec<Shape>, result: Shape) -> Typed<()> {
        let signature = (arguments.into_iter().map(Shape::widened).collect(), result.widened());
        if *self.externs.entry(name.to_owned()).or_insert_with(|| signature.clone()) != signature {
            return Err(format!("`{name}` is called with other types than before"));
        }
        Ok(())
    }

    pub(super) fn has_parameter(&self, name: &str) -> bool {
        self.context.contains_key(name)
    }

    pub(super) fn declare(&self, output: &mut Output) {
        if !self.context.is_empty() {
            let mut context = fields(&self.context);
            for field in context.iter_mut().filter(|field| field.name.text == "params") {
                field.comments = comment_lines("The client chooses these.");
            }
            output.push(DeclarationKind::Context(context));
        }
        for (name, (arguments, result)) in &self.externs {
            let parameter = |(number, shape): (usize, &Shape)| {
                build::field(&format!("arg{number}"), build::optional(shape.syntax()), [])
            };
            let parameters = (1..).zip(arguments).map(parameter).collect();
            output.comment("The host supplies this function.");
            output.push(DeclarationKind::Extern { name: build::name(name), parameters, result: result.syntax() });
        }
    }
}

fn fields(parameters: &IndexMap<String, Parameter>) -> Vec<Field> {
    let field = |(name, parameter): (&String, &Parameter)| {
        let of = match parameter.shape {
            Some(shape) => shape.syntax(),
            None if parameter.list => build::list_of(build::named("String")),
            None if parameter.members.is_empty() => build::named("Json"),
            None => build::type_of(TypeKind::Record(fields(&parameter.members))),
        };
        build::field(name, build::optional(of), [])
    };
    parameters.iter().map(field).collect()
}
