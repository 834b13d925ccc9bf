import { Model } from 'rxjs-entity-store'

class User extends Model {
  static entity = 'users'
  static fields() {
    return { id: this.attr(null), name: this.string(''), posts: this.hasMany(Post, 'userId') }
  }
}

class Post extends Model {
  static entity = 'posts'
  static indexes = ['score']
  static fields() {
    return {
      id: this.attr(null),
      userId: this.attr(null),
      title: this.string(''),
      score: this.number(0),
      user: this.belongsTo(User, 'userId'),
    }
  }
}

export const models = [User, Post]

// One socket sends commits as fast as they are confirmed, which a quick disk may do more often than the default allows.
export const limits = { maxMessagesPerSecond: 100_000 }
