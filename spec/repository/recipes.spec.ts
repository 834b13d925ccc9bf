import { createStore } from 'rxjs-entity-store'
import { User } from '../support/blog'

describe('a recipe that returns a draft', () => {
  it.each([
    ['the record', (user) => (user.favouriteIds.sort(), user)],
    ['one of its lists', (user) => user.favouriteIds.sort()],
  ])('is applied if that is %s', (_, recipe) => {
    const users = createStore().repo(User)
    users.save({ id: 1, favouriteIds: [2, 1] })
    expect(users.update(1, recipe).favouriteIds).toEqual([1, 2])
  })
})

describe('a recipe that leaves its draft alone', () => {
  function warningsOf(recipe) {
    const warnings = []
    const users = createStore({ onWarning: (message) => warnings.push(message) }).repo(User)
    users.save([
      { id: 1, name: 'Ada' },
      { id: 2, name: 'Bo' },
    ])
    expect(users.update(1, (user) => recipe(user, users)).name).toBe('Ada')
    return warnings
  }

  it('is warned of if it returns only the changes', () => {
    expect(warningsOf((user) => ({ name: `${user.name} L.` }))).toEqual([
      'users.name: the function has returned a change, which is ignored. Assign to its draft, or pass an object.',
    ])
  })

  it('is not if it returns something else', () => {
    expect(warningsOf((_, users) => users.find(2))).toEqual([])
    expect(warningsOf((user) => ({ name: user.name }))).toEqual([])
    expect(warningsOf(() => ({ isDone: true }))).toEqual([])
  })
})
