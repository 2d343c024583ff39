// The trigger on each joined subclass's table, which deletes the parent's row with the child's.

/** Stored names depend on it. */
export const PARENT_TRIGGER = 'heirloom_delete_parent';

/** While this setting is `on`, the trigger leaves the parent's row, so that the row can change its class. */
export const KEEP_PARENT_SETTING = 'heirloom.keep_parent';

/** How the trigger's function starts. Those made by version 0.1.0 lack it, which is no difference to migrate. */
export const KEEP_PARENT_GUARD = `IF current_setting('${KEEP_PARENT_SETTING}', true) = 'on' THEN RETURN NULL; END IF; `;
