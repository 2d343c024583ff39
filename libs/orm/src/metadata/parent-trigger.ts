// The trigger on each joined subclass's table, which deletes the parent's row with the child's.

/** Stored names depend on it. */
export const PARENT_TRIGGER = 'heirloom_delete_parent';

/** While this setting is `on`, the trigger leaves the parent's row, so that the row can change its class. */
export const KEEP_PARENT_SETTING = 'heirloom.keep_parent';

/** What the first `convert` of a table's rows adds to the trigger's function. It is no difference to migrate. */
export const KEEP_PARENT_GUARD = `IF current_setting('${KEEP_PARENT_SETTING}', true) = 'on' THEN RETURN NULL; END IF; `;
