"""A copy is a release plus a recipe: `inferring` finds the recipe, `building` applies it, `differences` judges."""
