"""Access to a project, which is the directory that holds a lock and the files below it.

The modules here do four jobs for the commands above them:

- Find, read and change the lock: `location`, `lock_on_disk`, `lock_in_git`, `edit` and `selection`.
- Read the project's files through a view of the work tree, the index or a commit: `views`, `worktree`, `committed`
  and `contents`. `prefetch`, `locked_files` and `shortcut` only make that faster.
- Change files without losing the user's work: `writing`, and the backups that it makes.
- Describe the outcome of a check: `results`, `explain` and `remedies`.
"""
