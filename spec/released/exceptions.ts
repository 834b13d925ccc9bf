// The release's specs that fail against today's code, by their full names. The guard fails for one that is missing
// here, and for one that is listed but passes.

const BARE_KEY = 'A string or a number in a relation is a key, and links the record that has it.'

/** These assert a result that was wrong and has been corrected. Each gives the right result, and why. */
export const CORRECTED: Record<string, string> = {
  'bad input names the place and cause of a string for a child, and writes nothing': BARE_KEY,
  'fromPlain refuses what is no record, or is cyclic': BARE_KEY,
  'bad input names the place and cause of a Map, and writes nothing': 'A Map is a value that attr() holds.',
  'the casting table refuses "" as a number': 'An emptied input is null where that is allowed, and else 0.',
  'the casting table casts text from null to "null", with a warning': 'Null is no text, so it is the empty string.',
}

const COUNTS_WATCHERS = "It counts a store's watchers through a module that no entry exports."

/** These are no programs that a user could have written. Today's versions of them are in the quick suite. */
export const NOT_PUBLIC: Record<string, string> = {
  'subscriptions are errored alone by a predicate that throws': COUNTS_WATCHERS,
  'everything is released on unsubscription, and when a parent leaves': COUNTS_WATCHERS,
  'everything is released by the joins of a whole table, which watch no key': COUNTS_WATCHERS,
}
