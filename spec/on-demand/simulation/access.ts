import { where, whereAny, whereHas } from 'rxjs-entity-store'
import { models } from './models'

export const USERS = ['0', '1']
/** The key of the rows that nobody may ever read. */
export const HIDDEN_ID = 987_654_321
export const OUTAGE = 'The directory is down.'

const isKey = (value, key) => value !== null && String(value) === String(key)
const hasRole = ({ identity }) => whereHas('roles', whereHas('users', where('id', Number(identity))))

/** A user sees those who share a role with them, and their posts. Some rows are public. */
export const readRules = {
  users: (user) => [where('id', '<', HIDDEN_ID), whereAny(where('name', 'a'), hasRole(user))],
  posts: (user) => [where('id', '<', HIDDEN_ID), whereAny(where('title', 'a'), whereHas('user', hasRole(user)))],
  taggings: ({ identity }) => [where('weight', '!=', Number(identity))],
}

/** The same from plain arrays. */
function passesRules(all, identity, entity, row) {
  const exists = (name, key) => all(name).some(({ id }) => isKey(key, id))
  const rolesOf = (key) =>
    all('roleUser').flatMap(({ userId, roleId }) =>
      isKey(key, userId) && exists('users', userId) && exists('roles', roleId) ? roleId : [],
    )
  const sharesRole = (key) => rolesOf(key).some((role) => rolesOf(identity).includes(role))
  if (entity === 'users') return row.id !== HIDDEN_ID && (row.name === 'a' || sharesRole(row.id))
  if (entity === 'posts') return row.id !== HIDDEN_ID && (row.title === 'a' || sharesRole(row.userId))
  return entity !== 'taggings' || row.weight !== Number(identity)
}

function passesHook(identity, { id, title, name, url, level }) {
  const banned = identity === '0' ? 'B' : 'ä'
  return id !== HIDDEN_ID && ![title, name, url].includes(banned) && level !== Number(identity) + 1
}

/** One seed's rules of access. `directory.isDown` makes `canRead` throw. */
export function accessFor({ pick }, clock) {
  const [hasRules, hook] = [pick([true, true, false]), pick([undefined, undefined, 'at once', 'later'])]
  const secrets = pick([{}, { users: ['age'] }, { users: ['age'], posts: ['score'] }])
  const directory = { isDown: false }
  const ask = ({ user, record }) => {
    if (directory.isDown) throw new Error(OUTAGE)
    return passesHook(user.identity, record)
  }
  const askLater = (request) =>
    new Promise((resolve) => clock.after(pick([0, 0, 0, 1]), resolve)).then(() => ask(request))
  return {
    directory,
    secrets,
    hidesRows: hasRules || !!hook,
    summary: { hasRules, hook, secrets },
    policy: {
      models,
      authenticate: (identity) => identity && { identity, spaces: '*' },
      canWrite: ({ after }) => !after?.mark?.endsWith('!'),
      serverOnly: secrets,
      accessVersion: 1,
      ...(hasRules && { readRules }),
      ...(hook && { canRead: hook === 'later' ? askLater : ask }),
    },
    mayRead: (all, identity, entity, row) =>
      (!hasRules || passesRules(all, identity, entity, row)) && (!hook || passesHook(identity, row)),
  }
}
