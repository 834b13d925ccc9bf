import * as operators from 'rxjs-entity-store'
import { Issue, Project } from './models'

// A query is a model and a list of steps, each an operator's name with its arguments, so that a failure can print it.

const TITLES = ['Apple', 'apple pie', 'Banana', 'cherry', 'Zebra', 'a,b', 'x&y=z', '50%', 'Éclair', 'mango']

export function toOperators(steps) {
  const nests = (name) => /^(include|whereAny|whereHas)/.test(name)
  return steps.map(([name, ...args]) =>
    operators[name](...args.map((arg) => (nests(name) && Array.isArray(arg) ? toOperators([arg])[0] : arg))),
  )
}

/** `rowsOf` gives the rows that the server has of a model. */
export function generator(random: () => number, rowsOf) {
  const below = (count) => Math.floor(random() * count)
  const pick = (items) => items[below(items.length)]
  const maybe = (chance, make) => (random() < chance ? make() : [])
  const keyOf = (model) => pick(rowsOf(model)).id
  const comparison = () => pick(['=', '!=', '<', '<=', '>', '>='])
  const direction = () => pick(['asc', 'desc'])

  const attributes = () => ({
    title: pick(TITLES),
    score: below(9),
    dueDay: random() < 0.25 ? null : below(30),
    isOpen: random() < 0.6,
    projectId: random() < 0.15 ? null : keyOf(Project),
  })
  const filter = () =>
    pick([
      () => ['where', 'score', comparison(), below(9)],
      () => ['where', 'score', pick(['<', '>=']), below(9)],
      () => ['where', 'dueDay', comparison(), below(30)],
      () => ['where', 'isOpen', random() < 0.5],
      () => ['where', 'projectId', keyOf(Project)],
      () => ['where', 'projectId', keyOf(Project)],
      () => ['where', 'title', pick(['=', '=', '>']), pick([...TITLES, ''])],
      () => [pick(['whereIn', 'whereNotIn']), 'score', [below(9), below(9), below(9)]],
      () => ['whereIn', 'projectId', [keyOf(Project), keyOf(Project)]],
      () => [pick(['whereNull', 'whereNotNull']), pick(['dueDay', 'projectId'])],
      () => ['whereLike', 'title', pick(['%an%', 'a%', '%e', '%é%', '_pple', '%\\%']), random() < 0.3],
      () => ['whereAny', ['where', 'score', '<', below(4)], ['where', 'isOpen', false]],
      () => ['whereId', [keyOf(Issue), keyOf(Issue), keyOf(Issue)]],
    ])()
  const order = () =>
    pick([
      () => ['orderBy', 'score', direction()],
      () => ['orderBy', 'score', direction()],
      () => ['orderBy', 'dueDay', direction(), { nulls: pick([undefined, 'first', 'last']) }],
      () => ['orderBy', 'title', direction(), { locale: pick([undefined, 'en']) }],
      () => ['orderBy', pick(['isOpen', 'id']), direction()],
    ])()
  const some = (make) => [...maybe(0.7, () => [make()]), ...maybe(0.2, () => [make()])]
  const window = () => [...maybe(0.4, () => [['offset', below(20)]]), ...maybe(0.8, () => [['limit', 1 + below(7)]])]
  const children = () => [...maybe(0.4, () => [filter()]), order(), ...maybe(0.6, () => [['limit', 1 + below(3)]])]
  const include = () =>
    pick([
      () => ['include', 'project'],
      () => ['include', 'project', ['include', 'issues', ...children()]],
      () => ['include', 'labels', ['orderBy', 'name']],
      () => ['include', 'children', ...children()],
      () => ['includeRecursive', 'children', ['orderBy', 'score']],
      () => ['includeRecursive', 'parent'],
    ])()

  const query = () =>
    pick([
      () => [Issue, ...some(filter), order(), ...maybe(0.3, () => [order()]), ...window(), ...some(include)],
      () => [Issue, ...some(filter), order(), ...window()],
      () => [Issue, ...some(filter), ...window()],
      () => [Issue, ...some(filter), order(), ['after', pick(rowsOf(Issue))], ['limit', 1 + below(5)]],
      () => [Issue, ...some(filter), ['countRows']],
      () => [Issue, ...some(filter), ['groupRowsBy', 'isOpen'], ['countRows']],
      () => [Issue, ...some(filter), [pick(['minOf', 'maxOf', 'sumOf']), pick(['score', 'dueDay'])]],
      () => [
        Project,
        ['orderBy', 'name'],
        ...maybe(0.5, () => [
          ['offset', below(3)],
          ['limit', 2],
        ]),
        ['include', 'issues', ...children()],
      ],
    ])()
  return { query, attributes, pick, keyOf }
}
