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
