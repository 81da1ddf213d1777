"""Packages in `node_modules`, as npm and pnpm install them."""
